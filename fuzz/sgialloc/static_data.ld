/* Puts the library's static data in one place, for static_data.c. */
SECTIONS
{
    .library_data : ALIGN(64)
    {
        BYTE(0) /* so that it has contents, whatever comes first */
        . = ALIGN(64);
        library_data_start = .;
        *libsgialloc.a:*(.data .data.* .bss .bss.*)
        . = ALIGN(64);
        library_data_end = .;
    }
}
INSERT AFTER .data;

#!/usr/bin/env bash
# A trace reads the same however an editor saved it. Anything else gets a line and a cause.
# shellcheck source=ci/tap.sh
. ci/tap.sh
tool=build/asan/sgi-trace
file=$scratch/t.trace

clean='sgi-trace 1
pool poison shared
alloc a max-7
handler free a
handler retry
fail always
realloc a 120'

# reads_as_clean FORMAT: for printf. `cut` with room for all prints the trace as it was read.
reads_as_clean() {
    # shellcheck disable=SC2059
    printf "$1" >"$file"
    diff <(echo "$clean") <("$tool" cut "$file" 100)
}

refuses() {
    # shellcheck disable=SC2059
    printf "$2" >"$file"
    says 2 "^$file:$1" "$tool" replay "$file"
}

check 'a clean file' reads_as_clean "$clean\n"
check 'no final newline' reads_as_clean "$clean"
check 'a byte-order mark' reads_as_clean "\xEF\xBB\xBF$clean\n"
check 'CRLF' reads_as_clean "${clean//$'\n'/\\r\\n}\r\n"
check 'tabs and blank lines' reads_as_clean "\n \t\n${clean// /\\t }\t\n\n"
check 'comments in any script' reads_as_clean "# 池\n${clean//$'\n'/# пул \\xE9\\n}"
check 'upper case' reads_as_clean "${clean^^}"
check 'commas' reads_as_clean "${clean/$'\n'handler retry/, retry}"
check 'lone CRs' reads_as_clean "# a\r${clean//$'\n'/\\r}\r"

# saved_as ENCODING LINE-END: it reads the same, and a report shows the right line as it was typed.
saved_as() {
    local text=${clean//$'\n'/$2}
    printf '\xEF\xBB\xBF%s' "$text" | iconv -f UTF-8 -t "$1" >"$file"
    diff <(echo "$clean") <("$tool" cut "$file" 100)
    printf '\xEF\xBB\xBF%s' "sgi-trace 1$2$2expect failures 1 # é池🌊$2" | iconv -f UTF-8 -t "$1" >"$file"
    says 1 "$file:3: expect failures 1 # é池🌊$" "$tool" replay "$file"
}
check 'UTF-16, as Windows saves it' saved_as UTF-16LE $'\r\n'
check 'big-endian UTF-16, with lone CRs' saved_as UTF-16BE $'\r'
check 'UTF-32' saved_as UTF-32LE $'\n'
check 'big-endian UTF-32' saved_as UTF-32BE $'\n'

binary_stays_as_it_is() {
    [ "$("$tool" decode pool <(printf '\0\0\0\r\r\r'))" != "$("$tool" decode pool <(printf '\0\0\0\n\n\n'))" ]
}
check "an engine's input is not taken for text" binary_stays_as_it_is

head='sgi-trace 1\n'
check 'UTF-16 that is cut short' refuses '2: .*cut short' '\xFF\xFE\n\0#\0g'
check 'UTF-16 with no mark' refuses '1: .*UTF-16' 's\0g\0'
check 'an empty file' refuses '1: not a trace' ''
check 'no first line' refuses '2: not a trace' '\nalloc a 8\n'
check 'a newer version' refuses '1: version 2 is newer' 'sgi-trace 2\n'
check 'version 0' refuses '1: the number 0 is too small' 'sgi-trace 0\n'
check 'an unknown operation' refuses "3: unknown operation 'aloc'" "$head\naloc a 8"
check 'an unknown second word' refuses "2: unknown word 'twice'.* once next" "${head}fail twice"
check 'an unknown option' refuses "2: unknown word 'fast'.* shared" "${head}pool off fast"
check 'a block that is not live' refuses "4: block 'a' is not live" "${head}alloc a 8\nfree a\nfree a"
check 'a name in use' refuses "3: block 'a' is already live" "${head}alloc a 8\nalloc a 8"
check 'resizing a run' refuses "3: block 'a' cannot be resized" "${head}run a 2 8\nrealloc a 8"
check 'a number for a name' refuses "2: '8' is no name" "${head}alloc 8 a"
check 'a missing size' refuses '2: alloc needs a size' "${head}alloc a"
check 'a word too many' refuses "2: unexpected '9'" "${head}alloc a 8 9"
check 'a negative size' refuses "2: expected a size, but found '-8'" "${head}alloc a -8"
check 'a thousands comma' refuses '2: a comma inside a number' "${head}resize 1,500"
check 'a number too large' refuses '2: .*too large' "${head}alloc a 18446744073709551616"
check 'more than max' refuses '2: .*too large' "${head}alloc a max+1"
check 'a count over its limit' refuses '2: .*too large.* to 1000000' "${head}run a 1000001 8"
check 'a no-break space' refuses '2: byte 0xC2 in column 6' "${head}alloc\xC2\xA0a 8"
check 'a lone CR, which would hide a line' refuses '2: a carriage return' "$head# x\ralloc a 8"
check 'a long line' refuses '2: the line is over 4096' "$head#%5000s"
check 'a long name' refuses '2: the name .* over 64' "${head}alloc a%065d 8"

too_large() {
    truncate -s 2G "$file"
    says 2 "$file:1: the file is over the limit" "$tool" replay "$file"
}
check 'a file over the limit' too_large
check 'a missing file' says 2 'none: No such file' "$tool" replay "$scratch/none"
mkdir "$scratch/empty"
check 'an empty corpus' says 2 'the folder is empty' "$tool" replay "$scratch/empty"

/* The usual forms of operator new and delete, by their names in the C++ ABI, so that a C program
 * needs no C++ library. That library's own aligned and nothrow forms call these, or aligned_alloc.
 *
 * A program may replace just some forms, and the others must then call those. So these are weak,
 * and call each other through the loader, as the standard's defaults do. */
#include "blocks.h"

#include "../src/base/say.h"
#include "next.h"

#include <dlfcn.h>
#include <link.h>

#if __SIZEOF_SIZE_T__ == __SIZEOF_INT__
#define SIZE_T "j"
#else
#define SIZE_T "m"
#endif

#define REPLACEABLE(symbol) __asm__(symbol) __attribute__((weak, visibility("default")))
void *new_object(size_t bytes) REPLACEABLE("_Znw" SIZE_T);
void *new_array(size_t bytes) REPLACEABLE("_Zna" SIZE_T);
void delete_object(void *p) REPLACEABLE("_ZdlPv");
void delete_array(void *p) REPLACEABLE("_ZdaPv");
void delete_sized_object(void *p, size_t bytes) REPLACEABLE("_ZdlPv" SIZE_T);
void delete_sized_array(void *p, size_t bytes) REPLACEABLE("_ZdaPv" SIZE_T);

typedef void *new_function(size_t bytes);
typedef void delete_function(void *p);
typedef void sized_delete_function(void *p, size_t bytes);

/* While a tool is running, each form is to be its own: it checks that they match. */
static struct {
    new_function *new_object, *new_array;
    delete_function *delete_object, *delete_array;
    sized_delete_function *delete_sized_object, *delete_sized_array;
} tools;

#define FIND(form, symbol)                                                                         \
    tools.form = __extension__(__typeof__(tools.form)) dlsym(RTLD_NEXT, symbol)

static bool is_left_to_a_tool(void)
{
    static bool is_known;
    if (SGI_LIKELY(pool_that_serves() != NULL))
        return false;
    if (!is_known && tools_are_running()) {
        FIND(new_object, "_Znw" SIZE_T);
        FIND(new_array, "_Zna" SIZE_T);
        FIND(delete_object, "_ZdlPv");
        FIND(delete_array, "_ZdaPv");
        FIND(delete_sized_object, "_ZdlPv" SIZE_T);
        FIND(delete_sized_array, "_ZdaPv" SIZE_T);
    }
    is_known = true;
    return tools.new_object != NULL;
}

/* So that no thread can be the first to ask. */
__attribute__((constructor)) static void look_for_a_tool(void)
{
    (void)is_left_to_a_tool();
}

struct nth_object {
    size_t left;
    const char *name;
};

static int count_down(struct dl_phdr_info *object, size_t bytes, void *wanted)
{
    struct nth_object *const nth = wanted;
    (void)bytes;
    nth->name = object->dlpi_name;
    return nth->left-- == 0;
}

/* Of a C++ library that dlopen has brought, and that is so out of RTLD_NEXT's sight. The first
 * object is the program, through which dlsym would find ours. */
static void *new_of_a_plug_in(void)
{
    Dl_info ours, theirs;
    if (dladdr(&tools, &ours) == 0)
        return NULL;
    for (size_t n = 1;; n++) {
        struct nth_object nth = {n, NULL};
        if (dl_iterate_phdr(count_down, &nth) == 0)
            return NULL;
        void *const handle = dlopen(nth.name, RTLD_LAZY | RTLD_NOLOAD);
        void *const found = handle != NULL ? dlsym(handle, "_Znw" SIZE_T) : NULL;
        if (handle != NULL)
            dlclose(handle);
        if (found != NULL && dladdr(found, &theirs) != 0 && theirs.dli_fbase != ours.dli_fbase)
            return found;
    }
}

/* The C++ library runs the new-handler, and throws. */
static void *fail_as_cxx_does(size_t bytes)
{
    void *original = dlsym(RTLD_NEXT, "_Znw" SIZE_T);
    if (original == NULL)
        original = new_of_a_plug_in();
    if (original == NULL) {
        sgi_say("operator new has no memory for %zu bytes, and no C++ library to throw with",
                bytes);
        abort();
    }
    return (__extension__(new_function *) original)(bytes);
}

__attribute__((noinline)) static void *new_slowly(size_t bytes)
{
    if (is_left_to_a_tool())
        return tools.new_object(bytes);
    void *const p = allocate_slowly(bytes);
    return p != NULL ? p : fail_as_cxx_does(bytes);
}

void *new_object(size_t bytes)
{
    void *const p = pop_unsized(bytes);
    return SGI_LIKELY(p != NULL) ? p : new_slowly(bytes);
}

void *new_array(size_t bytes)
{
    return is_left_to_a_tool() ? tools.new_array(bytes) : new_object(bytes);
}

void delete_object(void *p)
{
    if (!SGI_LIKELY(push_unsized(p)))
        (is_left_to_a_tool() ? tools.delete_object : release_slowly)(p);
}

void delete_array(void *p)
{
    (is_left_to_a_tool() ? tools.delete_array : delete_object)(p);
}

void delete_sized_object(void *p, size_t bytes)
{
    if (is_left_to_a_tool())
        tools.delete_sized_object(p, bytes);
    else
        delete_object(p);
}

void delete_sized_array(void *p, size_t bytes)
{
    if (is_left_to_a_tool())
        tools.delete_sized_array(p, bytes);
    else
        delete_array(p);
}

/* See reproducer.h. The program gets only the parts that its trace and its check need. */
#include "reproducer.h"

#include "../../host/adapter.h"
#include "../../host/arena.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../runner/runner.h"
#include "../../trace/files.h"
#include "statements.h"
#include "template.h"

/* Automake's and Meson's status for a test that could not be run. */
enum { STATUS_SKIPPED = 77 };

static struct trace trace;
static struct failure failure;
static const char *sanitizer; /* without which the bug may not show; or NULL */

static bool broke(const char *name)
{
    return is_named(&failure, name);
}

static bool uses(enum upstream_call call)
{
    return (stats->upstream_calls >> call & 1) != 0;
}

/* The script has put the subject's undefined symbols there, each between spaces. */
static bool imports(const char *spaced_name)
{
    const char *const symbols = getenv("SGI_FUZZ_IMPORTS");
    return symbols != NULL && strstr(symbols, spaced_name) != NULL;
}

/* Of the first such line. */
static size_t argument_of(enum opcode code, size_t otherwise)
{
    for (size_t i = 0; i < trace.count; i++)
        if (trace.ops[i].code == code)
            return trace.ops[i].args[0];
    return otherwise;
}

/* ---- Which parts ---- */

static void choose_checks(void)
{
    const bool by_asan = failure.by_asan && !broke("null-deref");
    const bool has_no_bounds = broke("outside") && adapter.own_memory;
    sanitizer = broke("race")                                 ? "thread"
                : broke("undefined-behaviour")                ? "undefined"
                : by_asan || broke("poison") || has_no_bounds ? "address"
                                                              : NULL;
    want("RACE", broke("race"));
    want("UNDEFINED", broke("undefined-behaviour"));
    want("POISONED", by_asan || broke("poison") || has_no_bounds);
    want("GUARDS", by_asan);
    want("BOUNDS", (broke("outside") && !has_fixed_heap()) || broke("pages"));
    want("IN_ARENA", broke("outside") && adapter.arena_bytes != 0);
    want("PAGES", broke("pages"));
    want("ALIGNMENT", broke("alignment"));
    want("OVERLAP", broke("overlap"));
    want("ZEROED", broke("zeroed"));
    want("CHECK", adapter.check != NULL && !broke("race"));
    want("FAILURE", broke("failure") || (broke("handler") && !has_fixed_heap()));
    want("EXIT", broke("exit"));
}

static void choose_calls(void)
{
    const unsigned features = trace_features(&trace);
    want("THREADS", features & WITH_THREADS);
    want("DYING", features & WITH_DYING);
    want("HANDLER", features & WITH_HANDLER);
    want("USABLE", features & WITH_USABLE);
    want("RESIZE", features & WITH_REALLOC);
    want("REFIT", trace_has(&trace, OP_REFIT));
    want("NAMED", is_wanted("RESIZE") || is_wanted("REFIT"));
    want("MARKS", features & (WITH_MARKS | WITH_RESET));
    want("MARK", trace_has(&trace, OP_MARK) || trace_has(&trace, OP_STEADY_REWIND));
    want("LARGEST", trace_has(&trace, OP_LARGEST));
    want("LOOP", trace_traits(&trace) & LOOPS);
    want("ARENA", adapter.arena_bytes != 0);
    want("CHOICES", imports(" sgi_choice "));
    want("WALKS", imports(" sgi_live_blocks "));
}

/* Damage to a heap shows only where its pieces lie much as they did. */
static void choose_upstream(void)
{
    const bool fails = trace_features(&trace) & (WITH_FAILURES | WITH_HUGE);
    const bool is_judged = broke("lost") || broke("reuse") || broke("refit") || broke("upstream") ||
                           is_wanted("FAILURE") || is_wanted("BOUNDS") || is_wanted("GUARDS");
    const bool is_sized = imports(" free_sized ") || imports(" free_aligned_sized ");
    want("THROWS", fails && (stats->exceptions != 0 || uses(CALL_NEW) || imports(" __cxa_throw ")));
    want("PLACED", uses(CALL_MALLOC) && (is_wanted("GUARDS") || broke("alignment") ||
                                         broke("outside") || broke("pages")));
    want("UPSTREAM", (trace_features(&trace) & WITH_FAILURES) || (is_judged && !has_fixed_heap()) ||
                         is_sized || is_wanted("PLACED") || is_wanted("BOUNDS") ||
                         is_wanted("HANDLER") || is_wanted("THROWS"));
    if (is_wanted("UPSTREAM")) {
        want("MALLOC", uses(CALL_MALLOC) || is_sized);
        want("SIZED", is_sized);
        want("MMAP", uses(CALL_MMAP) || is_wanted("PAGES"));
        want("MREMAP", uses(CALL_MREMAP));
        want("SBRK", uses(CALL_SBRK));
    }
    want("WATCHED", is_wanted("RACE") || is_wanted("MALLOC") || is_wanted("MMAP"));
}

/* ---- Printing ---- */

static void print_comment(const char *text)
{
    for (size_t bytes; *text != '\0'; text += bytes + (text[bytes] == '\n'))
        printf("//   %.*s\n", (int)(bytes = strcspn(text, "\n")), text);
}

static void print_heading(const char *compiler, char *const *words, size_t count)
{
    printf("// Found by sgi-fuzz: '%s'.\n", failure.name);
    print_comment(failure.message);
    printf("// This program fails if the bug is there. Build it with <sgi/subject.h> on the path:\n"
           "//   %s -g%s%s%s reproducer.c",
           compiler, is_wanted("THREADS") ? " -pthread" : "",
           sanitizer != NULL ? " -fsanitize=" : "", sanitizer != NULL ? sanitizer : "");
    for (size_t i = 0; i < count; i++)
        printf(" %.*s", (int)strcspn(words[i], "\n"), words[i]);
    puts(" -o reproducer");
}

static void print_preemption(void)
{
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    run_to_explain(&trace, &failure);
    runner_print_output(out);
    fclose(out);
    puts("//\n// But it needs a preemption, which a plain program cannot force. This one makes the "
         "same\n"
         "// calls one after another. The switch is here:");
    print_comment(text);
}

static size_t arena_bytes(void)
{
    return least_of(argument_of(OP_ARENA, SIZE_MAX), arena.most_bytes);
}

static void print_constants(void)
{
    size_t threads = 0;
    for (const struct op *op = trace.ops; op != trace.ops + trace.count; op++) {
        const size_t last = op->code == OP_THREAD  ? op->args[0]
                            : op->code == OP_CROWD ? op->args[0] + op->args[1]
                                                   : 0;
        threads = last > threads ? last : threads;
    }
    printf("\nenum { MOST_BLOCKS = %zu, MAY_BE_REFUSED = %d",
           2 * (trace_calls(&trace) + trace.count + threads), has_fixed_heap() ? 1 : 2);
    if (is_wanted("THREADS"))
        printf(", MOST_THREADS = %zu%s", threads + 3,
               trace_has(&trace, OP_CROWD) ? ", CROWD = -3" : "");
    if (is_wanted("ARENA"))
        printf(", ARENA_BYTES = %zu", arena_bytes());
    if (is_wanted("LARGEST"))
        printf(", MOST_BYTES = %zu",
               least_of(is_wanted("ARENA") ? arena_bytes() : MOST_ARENA_BYTES, adapter.max_bytes));
    puts(" };");
    if (!is_wanted("PLACED"))
        return;
    fputs("static const unsigned places[] = {", stdout);
    for (size_t i = 0; i < least_of(stats->place_count, LENGTH(stats->places)); i++)
        printf("%s%u", i != 0 ? ", " : "", stats->places[i]);
    puts("};");
}

static void print_arena(void)
{
    const size_t skew_bytes = arena_skew(argument_of(OP_SKEW, adapter.arena_align));
    printf("    static char buffer[ARENA_BYTES + 3 * %zu];\n"
           "    arena = buffer + -(uintptr_t)buffer %% %zu + %zu;\n"
           "    memset(arena, 0xA5, ARENA_BYTES < 65536 ? ARENA_BYTES : 65536);\n",
           arena_boundary(), arena_boundary(), skew_bytes);
    if (is_wanted("GUARDS"))
        puts("    POISON(arena + ARENA_BYTES, 4096);");
}

static void print_start(void)
{
    const size_t choice = argument_of(OP_CHOOSE_CREATE, 0);
    puts("int main(void)\n{");
    if (broke("hang") || broke("deadlock") || broke("livelock"))
        puts("    alarm(5); // a hang ends with SIGALRM");
    if (broke("exit"))
        puts("    atexit(at_exit);");
    if (is_wanted("DYING"))
        puts("    pthread_key_create(&key, destructor);");
    if (is_wanted("ARENA"))
        print_arena();
    puts("    CALL(SPARED, sgi_describe(&s));");
    if (broke("lost"))
        puts("    const size_t held_at_first = held_bytes;");
    if (choice != 0)
        printf("    call_choice = %zuUL;\n", choice);
    if (adapter.create != NULL)
        printf("    bool is_created = false;\n    CALL(SPARED, is_created = s.create(%s));\n"
               "    if (!is_created)\n        return puts(\"create refuses, so nothing is "
               "wrong\"), 0;\n",
               is_wanted("ARENA") ? "arena, ARENA_BYTES" : "NULL, 0");
    /* To start a thread later would order it after the main thread's calls. */
    if (broke("race"))
        puts("    for (int i = 1; i < MOST_THREADS - 2; i++)\n        start(i);");
}

static void print_end(bool needs_preemption)
{
    if (is_wanted("LARGEST"))
        puts("    check_largest();");
    if (is_wanted("HANDLER"))
        puts("    set_handler(false);");
    if (adapter.destroy != NULL && is_wanted("CHOICES"))
        printf("    call_choice = %zuUL;\n", argument_of(OP_CHOOSE_CREATE, 0));
    if (adapter.destroy != NULL)
        puts("    CALL(SPARED, s.destroy());");
    if (broke("lost"))
        puts("    require(held_bytes == held_at_first, \"once destroyed, it still holds memory of "
             "the upstream's\");");
    if (broke("undefined-behaviour"))
        puts("    require(!was_undefined, \"UBSan has found undefined behaviour\");");
    if (sanitizer != NULL)
        printf("    if (!%s)\n        fputs(\"Without -fsanitize=%s, the bug may not show.\\n\", "
               "stderr);\n",
               broke("race")           ? "__tsan_acquire"
               : is_wanted("POISONED") ? "__asan_region_is_poisoned"
                                       : "__ubsan_get_current_report_data",
               sanitizer);
    if (needs_preemption)
        puts("    fputs(\"No verdict: the bug needs a preemption. See the top of the source.\\n\", "
             "stderr);");
    printf("    _exit(%d); // the allocator's destructors are no part of this\n}\n",
           needs_preemption ? STATUS_SKIPPED : 0);
    if (is_wanted("THROWS"))
        puts("\n#ifdef __cplusplus\n}\n#endif");
}

/* Only C++ has the elements. */
static void print_ranges(const char *parts)
{
    template_print(parts, "ranges");
    puts("int main()\n{\n    sgi_describe(&s);");
    for (const struct op *op = trace.ops; op != trace.ops + trace.count; op++) {
        if (op->code == OP_FAIL_CONSTRUCTOR ||
            (op->code == OP_SWEEP && op->args[0] == SWEPT_CONSTRUCTOR))
            printf("    copies_to_go = %zu;\n", op->args[op->code == OP_SWEEP]);
        else if (op_is(op, ON_OBJECTS))
            printf("    build(%s, %zu);\n",
                   op->code == OP_COPY   ? "COPY"
                   : op->code == OP_FILL ? "FILL"
                                         : "FILL_N",
                   op->args[0]);
    }
    puts("}");
}

bool reproducer_print(const char *path, const char *parts, char *const *words, size_t count)
{
    const struct trace whole = trace_load(path);
    trace = trace_selected(&whole);
    const struct outcome outcome = run_in_worker(&trace, RUN_FRESH);
    const bool needs_preemption = progress->preemptions != 0;
    if (!has_failed(&outcome))
        return false;
    failure = outcome.failure;
    if (failure.op < trace.count && op_is(&trace.ops[failure.op], ON_OBJECTS)) {
        print_heading("c++ -x c++", words, count);
        print_ranges(parts);
        return true;
    }
    choose_checks();
    choose_calls();
    choose_upstream();
    print_heading(is_wanted("THROWS") ? "c++" : "cc", words, count);
    if (needs_preemption)
        print_preemption();
    print_constants();
    template_print(parts, "start");
    template_print(parts, "upstream");
    template_print(parts, "calls");
    template_print(parts, "threads");
    puts("/* ---- The trace ---- */\n");
    const char *const statements = statements_of(&trace, broke("reuse") ? failure.op : SIZE_MAX);
    print_start();
    fputs(statements, stdout);
    print_end(needs_preemption);
    return true;
}

/* See options.h. */
#include "options.h"

#include "text.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>

static const char help[] =
    "usage: sgi-oom-sweep [--malloc] [--valgrind] [options] -- program [args...]\n"
    "\n"
    "Checks that a program survives each of its allocations failing. It runs the program once to\n"
    "count them. Then, for each N, it runs it with SGI_FAIL_AT=N (that call fails) and with\n"
    "SGI_FAIL_AT=N+ (it and all later ones fail).\n"
    "\n"
    "To report the failure and exit, with any status, is fine. A signal, a hang, a report from\n"
    "Valgrind, a sanitizer or the library, or a leak (a block that nothing points to at exit) is\n"
    "a finding, in any process of the run. Findings are grouped by cause. Each gives the command\n"
    "that repeats it, and where the failed allocation was made.\n"
    "\n"
    "  --malloc           fail malloc and operator new, in any dynamically linked program;\n"
    "                     without it, the program must use sgialloc\n"
    "  --only NAME        with --malloc: leave the other programs of the run alone\n"
    "  --by-stack         fail only the first call from each distinct call stack\n"
    "  --valgrind         run under memcheck: slower, but it sees more\n"
    "  --allow-abort      accept the program's own abort, or an uncaught bad_alloc\n"
    "  --no-leaks         ignore leaks\n"
    "  --same-output      status 0 with another stdout than the first run's is a finding\n"
    "  --range FIRST-LAST try only these N; FIRST- goes on to the end\n"
    "  --sample COUNT     try only this many N, picked at random\n"
    "  --seed NUMBER      the same seed picks the same sample (default: 1)\n"
    "  --timeout SECONDS  a longer run is a hang (default: 5, plus 10 times the first run;\n"
    "                     300 for the first run)\n"
    "  -j, --jobs COUNT   runs at a time (default: one for each core); use 1 if they share files\n"
    "  -h, --help         print this\n"
    "\n"
    "The program gets full checks, and its stdout is dropped. If stdin is a file, each run reads\n"
    "it; otherwise each gets an empty one.\n"
    "\n"
    "Exit status: 0 if something was tried and nothing was found; 1 for findings; 2 for no\n"
    "verdict, as when the program cannot start, is faulty already, or is out of the sweep's "
    "reach.\n";

struct subject subject;
struct choice choice = {.first = 1, .last = ULLONG_MAX, .sample = ULLONG_MAX, .seed = 1};
count_t jobs;

/* The number that *text starts with, which it then passes; or false. */
static bool take_number(char **text, count_t *number)
{
    if (!isdigit((unsigned char)**text))
        return false;
    errno = 0;
    *number = strtoull(*text, text, 10);
    return errno == 0;
}

static count_t parse_number(const char *option, count_t least)
{
    char *text = optarg;
    count_t number = 0;
    if (!take_number(&text, &number) || *text != '\0' || number < least)
        quit("%s takes a whole number from %llu up, not '%s'", option, least, optarg);
    return number;
}

static void parse_range(void)
{
    char *text = optarg;
    if (!take_number(&text, &choice.first) || *text++ != '-' ||
        (*text != '\0' && !take_number(&text, &choice.last)) || *text != '\0' ||
        choice.first == 0 || choice.last < choice.first)
        quit("--range takes FIRST-LAST or FIRST-, with 1 <= FIRST <= LAST, not '%s'", optarg);
}

static void parse_timeout(void)
{
    char *end = NULL;
    subject.limit_seconds = strtod(optarg, &end);
    if (*end != '\0' || !(subject.limit_seconds > 0))
        quit("--timeout takes a number of seconds above 0, not '%s'", optarg);
}

void parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"valgrind", no_argument, NULL, 'v'},
        {"malloc", no_argument, NULL, 'm'},
        {"only", required_argument, NULL, 'o'},
        {"by-stack", no_argument, NULL, 'b'},
        {"allow-abort", no_argument, NULL, 'a'},
        {"same-output", no_argument, NULL, 'u'},
        {"no-leaks", no_argument, NULL, 'l'},
        {"range", required_argument, NULL, 'r'},
        {"sample", required_argument, NULL, 'n'},
        {"seed", required_argument, NULL, 's'},
        {"timeout", required_argument, NULL, 't'},
        {"jobs", required_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        /* Version 0.1.0 took these for --sample, and --same-output must not make them ambiguous. */
        {"sa", required_argument, NULL, 'n'},
        {"sam", required_argument, NULL, 'n'},
        {NULL, 0, NULL, 0}};
    for (int option; (option = getopt_long(argc, argv, "+j:h", options, NULL)) != -1;) {
        switch (option) {
        case 'v':
            subject.valgrind = true;
            break;
        case 'm':
            subject.preload = true;
            break;
        case 'o':
            subject.only = base_name(optarg);
            break;
        case 'b':
            choice.by_stack = true;
            break;
        case 'a':
            subject.allow_abort = true;
            break;
        case 'u':
            subject.same_output = true;
            break;
        case 'l':
            subject.no_leaks = true;
            break;
        case 'r':
            parse_range();
            break;
        case 'n':
            choice.sample = parse_number("--sample", 1);
            break;
        case 's':
            choice.seed = parse_number("--seed", 0);
            break;
        case 't':
            parse_timeout();
            break;
        case 'j':
            jobs = parse_number("--jobs", 1);
            break;
        case 'h':
            fputs(help, stdout);
            exit(0);
        default:
            quit("see --help");
        }
    }
    subject.command = argv + optind;
    if (optind == argc)
        quit("no program to run; see --help");
    if (subject.only != NULL && !subject.preload)
        quit("--only goes with --malloc");
}

/* The command line. */
#include "sweep.h"

#include <ctype.h>
#include <getopt.h>
#include <limits.h>
#include <unistd.h>

static const char help[] =
    "usage: sgi-oom-sweep [--malloc] [--valgrind] [options] -- program [args...]\n"
    "       sgi-oom-sweep [--malloc] [options] --suite PATH\n"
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
    "  --malloc           fail malloc and operator new, in any program; without it, the program\n"
    "                     must use sgialloc or call sgi_should_fail\n"
    "  --suite PATH       the tests of a CMake or Meson build folder, or a file of shell commands\n"
    "  --under-test PATH  a source folder or file, or a shared library: fail only its calls, and\n"
    "                     count only its faults\n"
    "  --by-stack         fail only the first, the second and a late call from each call stack\n"
    "  --unreached        list the allocating calls in the code under test that no run failed\n"
    "  --suspects         also report a wrong success, and a pointer that is left dangling\n"
    "  --fork             start each run by forking at the allocation, where that is safe\n"
    "  --only NAME        with --malloc: leave the other programs of the run alone\n"
    "  --within FUNCTION  fail only calls that have it on their stack\n"
    "  --skip NAME        fail no call that has this function or library on its stack\n"
    "  --inputs DIR       run the command for each file, with {} replaced by its path\n"
    "  --known FILE       list the findings that the file names, but do not fail on them\n"
    "  --write-known FILE write the findings in that form\n"
    "  --sarif FILE       write the findings as SARIF 2.1.0\n"
    "  --shard I/N        make only the Ith of N parts of the sweep\n"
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
    "  --version          print the version\n"
    "  -h, --help         print this\n"
    "\n"
    "--suite, --under-test, --only, --within, --skip, --inputs and --known may be repeated.\n"
    "The program gets full checks, and its stdout is dropped. If stdin is a file, each run reads\n"
    "it; otherwise each gets an empty one.\n"
    "\n"
    "Exit status: 0 if something was tried and nothing was found; 1 for findings; 2 for no\n"
    "verdict, as when the program cannot start, is faulty already, or is out of the sweep's "
    "reach.\n";

struct options options = {
    .first = 1, .last = ULLONG_MAX, .sample = ULLONG_MAX, .seed = 1, .shard = 1, .shards = 1};

/* The number that *digits starts with, which it then passes; or false. */
static bool take_number(char **digits, count_t *number)
{
    if (!isdigit((unsigned char)**digits))
        return false;
    errno = 0;
    *number = strtoull(*digits, digits, 10);
    return errno == 0;
}

static count_t parse_number(const char *option, count_t least)
{
    char *digits = optarg;
    count_t number = 0;
    if (!take_number(&digits, &number) || *digits != '\0' || number < least)
        quit("%s takes a whole number from %llu up, not '%s'", option, least, optarg);
    return number;
}

static void parse_range(void)
{
    char *digits = optarg;
    options.last = ULLONG_MAX;
    if (!take_number(&digits, &options.first) || *digits++ != '-' ||
        (*digits != '\0' && !take_number(&digits, &options.last)) || *digits != '\0' ||
        options.first == 0 || options.last < options.first)
        quit("--range takes FIRST-LAST or FIRST-, with 1 <= FIRST <= LAST, not '%s'", optarg);
}

static void parse_shard(void)
{
    char *digits = optarg;
    if (!take_number(&digits, &options.shard) || *digits++ != '/' ||
        !take_number(&digits, &options.shards) || *digits != '\0' || options.shard == 0 ||
        options.shard > options.shards)
        quit("--shard takes I/N, with 1 <= I <= N, not '%s'", optarg);
}

static const char *parse_name(const char *option)
{
    if (*optarg == '\0')
        quit("%s takes a name, not ''", option);
    return optarg;
}

/* Before the sweep, and without harm to what the file holds. */
static const char *parse_output(const char *option)
{
    const char *const folder = text("%.*s.", (int)(base_name(parse_name(option)) - optarg), optarg);
    if (access(text("%s/", optarg), F_OK) == 0)
        quit("cannot write %s: it is a folder", optarg);
    if (access(access(optarg, F_OK) == 0 ? optarg : folder, W_OK) != 0)
        quit("cannot write %s: %s", optarg, strerror(errno));
    return optarg;
}

static void parse_timeout(void)
{
    char *end = NULL;
    options.timeout = strtod(optarg, &end);
    if (*end != '\0' || !(options.timeout > 0))
        quit("--timeout takes a number of seconds above 0, not '%s'", optarg);
}

static void take_option(int letter)
{
    options.valgrind |= letter == 'v';
    options.malloc |= letter == 'm';
    options.by_stack |= letter == 'b';
    options.allow_abort |= letter == 'a';
    options.same_output |= letter == 'u';
    options.no_leaks |= letter == 'l';
    options.unreached |= letter == 'U';
    options.suspects |= letter == 'P';
    options.fork |= letter == 'f';
    if (letter == 'T')
        APPEND(options.under_test, parse_name("--under-test"));
    else if (letter == 'e')
        APPEND(options.suites, parse_name("--suite"));
    else if (letter == 'o')
        options.only = text("%s%s%s", options.only ? options.only : "", options.only ? "/" : "",
                            base_name(parse_name("--only")));
    else if (letter == 'w')
        APPEND(options.within, parse_name("--within"));
    else if (letter == 'k')
        APPEND(options.skip, parse_name("--skip"));
    else if (letter == 'i')
        APPEND(options.inputs, parse_name("--inputs"));
    else if (letter == 'K')
        APPEND(options.known, parse_name("--known"));
    else if (letter == 'W')
        options.write_known = parse_output("--write-known");
    else if (letter == 'F')
        options.sarif = parse_output("--sarif");
    else if (letter == 'S')
        parse_shard();
    else if (letter == 'r')
        parse_range();
    else if (letter == 'n')
        options.sample = parse_number("--sample", 1);
    else if (letter == 's')
        options.seed = parse_number("--seed", 0);
    else if (letter == 't')
        parse_timeout();
    else if (letter == 'j')
        options.jobs = parse_number("--jobs", 1);
    else if (letter == 'h' || letter == 'V')
        exit(fputs(letter == 'h' ? help : "sgi-oom-sweep " SGI_VERSION "\n", stdout) < 0);
    else if (letter == '?')
        quit("see --help");
}

/* Those that take names add up. Of the others the last has always won, which a script may rely on.
 */
static void warn_of_second(int letter, const struct option *known)
{
    static const char *earlier[UCHAR_MAX + 1];
    if (strchr("WFSrnstj", letter) == NULL)
        return;
    while (known->val != letter)
        known++;
    if (earlier[letter] != NULL && strcmp(earlier[letter], optarg) != 0)
        fprintf(stderr, "sgi-oom-sweep: warning: --%s takes one value, so '%s' replaces '%s'\n",
                known->name, optarg, earlier[letter]);
    earlier[letter] = optarg;
}

void parse_options(int argc, char **argv)
{
    /* A newer option must not make ambiguous what a release took, so the last are short forms. */
    /* clang-format off */
    static const struct option known[] = {
        {"valgrind", 0, NULL, 'v'}, {"malloc", 0, NULL, 'm'}, {"only", 1, NULL, 'o'},
        {"by-stack", 0, NULL, 'b'}, {"allow-abort", 0, NULL, 'a'}, {"same-output", 0, NULL, 'u'},
        {"no-leaks", 0, NULL, 'l'}, {"range", 1, NULL, 'r'}, {"sample", 1, NULL, 'n'},
        {"seed", 1, NULL, 's'}, {"timeout", 1, NULL, 't'}, {"jobs", 1, NULL, 'j'},
        {"within", 1, NULL, 'w'}, {"skip", 1, NULL, 'k'}, {"inputs", 1, NULL, 'i'},
        {"known", 1, NULL, 'K'}, {"write-known", 1, NULL, 'W'}, {"sarif", 1, NULL, 'F'},
        {"shard", 1, NULL, 'S'}, {"help", 0, NULL, 'h'}, {"version", 0, NULL, 'V'},
        {"suite", 1, NULL, 'e'}, {"under-test", 1, NULL, 'T'}, {"unreached", 0, NULL, 'U'},
        {"suspects", 0, NULL, 'P'}, {"fork", 0, NULL, 'f'},
        {"sa", 1, NULL, 'n'}, {"sam", 1, NULL, 'n'}, {"v", 0, NULL, 'v'}, {NULL, 0, NULL, 0}};
    /* clang-format on */
    for (int letter; (letter = getopt_long(argc, argv, "+j:h", known, NULL)) != -1;) {
        warn_of_second(letter, known);
        take_option(letter);
    }
    options.command = argv + optind;
    if (options.suites.count != 0 && (optind != argc || options.inputs.count != 0))
        quit("--suite stands in place of a command, and of --inputs");
    static char name[] = "the suite", *suite[] = {name, NULL};
    if (options.suites.count != 0)
        options.command = suite;
    if (*options.command == NULL)
        quit("no program to run; see --help");
    if (options.only != NULL && !options.malloc)
        quit("--only goes with --malloc");
    bool has_place = options.inputs.count == 0;
    for (char **word = options.command; *word != NULL; word++)
        has_place |= strstr(*word, "{}") != NULL;
    if (!has_place)
        quit("--inputs needs {} in the command, where the path of each file goes");
}

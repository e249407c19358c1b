/* habits HABIT URL OTHER-URL: what programs do to their process, around and between requests. */
#include "fetch.h"

#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    DESCRIPTORS = 40
};

static const char *url, *other_url;

static void fetch_both(void)
{
    puts(fetch(url).text);
    puts(fetch(other_url).text);
    fflush(stdout);
}

/* Afterwards each low descriptor is a file of the program's, which must stay open and empty. */
static int closes_all_descriptors(void)
{
    puts(fetch(url).text);
    closefrom(3);
    ino_t inodes[DESCRIPTORS];
    struct stat file;
    for (int fd = 3; fd < DESCRIPTORS; fd++) {
        char name[] = "own-XXXXXX";
        if (mkstemp(name) != fd || fstat(fd, &file) != 0)
            return 1;
        inodes[fd] = file.st_ino;
    }
    fetch_both();
    fetch_both();
    for (int fd = 3; fd < DESCRIPTORS; fd++) {
        if (fstat(fd, &file) != 0 || file.st_ino != inodes[fd] || file.st_size != 0)
            printf("descriptor %d was closed or written to\n", fd);
    }
    return 0;
}

/* A daemon that closes the standard three counts on getting those numbers back. */
static int closes_standard_descriptors(void)
{
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    fetch(url);
    fetch(other_url);
    for (int fd = 0; fd < 3; fd++) {
        if (open("/dev/null", O_RDWR) != fd)
            return 10 + fd;
    }
    return 0;
}

static int runs_another_program(void)
{
    fetch_both();
    return execlp("ls", "ls", "/proc/self/fd", (char *)NULL);
}

static int forks_with_a_handle_in_use(void)
{
    struct body body;
    CURL *easy = prepare(curl_easy_init(), url, &body);
    curl_easy_setopt(easy, CURLOPT_FORBID_REUSE, 1L);
    int status = (int)curl_easy_perform(easy);
    for (int i = 0; i < 3 && status == 0; i++) {
        pid_t child = fork();
        if (child == 0) {
            curl_easy_perform(easy);
            fetch_both();
            break;
        }
        waitpid(child, &status, 0);
    }
    curl_easy_perform(easy);
    curl_easy_cleanup(easy);
    puts(body.text);
    return status != 0;
}

static int outlives_its_parent(void)
{
    fetch_both();
    pid_t parent = getpid();
    if (fork() != 0)
        return 0;
    while (getppid() == parent)
        usleep(1000);
    fetch_both();
    return 0;
}

static int fetches_while_exiting(void)
{
    atexit(fetch_both);
    puts(fetch(url).text);
    return 0;
}

static int changes_directory_and_environment(void)
{
    puts(fetch(url).text);
    if (chdir("/") != 0 || clearenv() != 0)
        return 1;
    fetch_both();
    return 0;
}

static void describe_process(FILE *out)
{
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    for (int number = 1; number < 32; number++) {
        struct sigaction action;
        sigaction(number, NULL, &action);
        fprintf(out, "%d%d ", action.sa_handler != SIG_DFL, sigismember(&blocked, number));
    }
    mode_t mask = umask(0);
    umask(mask);
    char directory[4096];
    fprintf(out, "%o %s %s\n", mask, setlocale(LC_ALL, NULL), getcwd(directory, sizeof directory));
    for (char **variable = environ; *variable; variable++)
        fprintf(out, "%s\n", *variable);
    struct stat threads;
    stat("/proc/self/task", &threads);
    fprintf(out, "%ld threads, children: %d\n", (long)threads.st_nlink - 2,
            waitpid(-1, NULL, WNOHANG) >= 0);
}

static int inspects_itself(void)
{
    static char before[1 << 16], after[1 << 16];
    FILE *outs[] = {fmemopen(before, sizeof before, "w"), fmemopen(after, sizeof after, "w")};
    describe_process(outs[0]);
    fetch_both();
    describe_process(outs[1]);
    fclose(outs[0]);
    fclose(outs[1]);
    if (strcmp(before, after) != 0)
        printf("before:\n%safter:\n%s", before, after);
    return 0;
}

/* Only for a hit: a real transfer leaves errno as its system calls did. */
static int watches_errno(void)
{
    struct body body;
    curl_global_init(CURL_GLOBAL_DEFAULT);
    errno = EDOM;
    CURL *easy = prepare(curl_easy_init(), url, &body);
    printf("after setup: %s\n", errno == EDOM ? "kept" : strerror(errno));
    errno = EDOM;
    curl_easy_perform(easy);
    printf("after the transfer: %s\n", errno == EDOM ? "kept" : strerror(errno));
    curl_easy_cleanup(easy);
    return 0;
}

int main(int argc, char **argv)
{
    /* clang-format off */
#define HABIT(name) {#name, name}
    static const struct {
        const char *name;
        int (*show)(void);
    } habits[] = {
        HABIT(closes_all_descriptors), HABIT(closes_standard_descriptors),
        HABIT(runs_another_program), HABIT(forks_with_a_handle_in_use), HABIT(outlives_its_parent),
        HABIT(fetches_while_exiting), HABIT(changes_directory_and_environment),
        HABIT(inspects_itself), HABIT(watches_errno),
    };
    /* clang-format on */
    for (size_t i = 0; argc == 4 && i < sizeof habits / sizeof *habits; i++) {
        if (strcmp(argv[1], habits[i].name) == 0) {
            url = argv[2];
            other_url = argv[3];
            return habits[i].show();
        }
    }
    return 2;
}

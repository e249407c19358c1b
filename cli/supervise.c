#include "cli/supervise.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* A terminal signals the whole process group, so the child has its own copy. The exception is a
 * hang-up, which goes to the session's leader alone. */
static bool child_needs(const siginfo_t *signal, pid_t child)
{
    if (signal->si_code != SI_KERNEL)
        return signal->si_pid != child;
    switch (signal->si_signo) {
    case SIGINT:
    case SIGQUIT:
    case SIGTSTP:
    case SIGTTIN:
    case SIGTTOU:
    case SIGWINCH:
        return false;
    case SIGHUP:
    case SIGCONT:
        return getsid(0) == getpid();
    default:
        return true;
    }
}

/* Reaps every child, since orphans come to us too when we are a container's first process. */
static bool child_has_ended(pid_t child, int *wait_status, bool *stopped)
{
    for (pid_t pid; (pid = waitpid(-1, wait_status, WNOHANG | WUNTRACED | WCONTINUED)) > 0;) {
        if (pid != child)
            continue;
        if (WIFEXITED(*wait_status) || WIFSIGNALED(*wait_status))
            return true;
        *stopped = WIFSTOPPED(*wait_status);
    }
    return false;
}

static int relay_signals(pid_t child, const sigset_t *all)
{
    bool child_stopped = false, stop_requested = false;
    for (;;) {
        siginfo_t signal;
        int wait_status, number = sigwaitinfo(all, &signal);
        if (number == SIGCHLD) {
            if (child_has_ended(child, &wait_status, &child_stopped))
                return wait_status;
        } else if (number > 0) {
            if (child_needs(&signal, child))
                kill(child, number);
            if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU)
                stop_requested = true;
        }
        /* The shell watches us, not the child, which may also refuse to stop. */
        if (child_stopped && stop_requested) {
            child_stopped = stop_requested = false;
            raise(SIGSTOP);
        }
    }
}

/* curl and others wipe a password from their argument list; ps must not find it in ours. */
static void wipe_arguments(char **program)
{
    for (char **word = program + 1; *word; word++)
        memset(*word, 0, strlen(*word));
}

/* Whoever feeds the program must notice when it stops reading. */
static void let_go_of_input(void)
{
    int null = open("/dev/null", O_RDONLY);
    if (null > STDIN_FILENO) {
        dup2(null, STDIN_FILENO);
        close(null);
    }
}

bool supervise(int (*become)(char **program), char **program, struct ending *ending)
{
    bool *returned =
        mmap(NULL, sizeof *returned, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (returned == MAP_FAILED)
        return false;

    sigset_t all, inherited_mask;
    struct sigaction waitable = {.sa_handler = SIG_DFL}, inherited_action;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &inherited_mask);
    sigaction(SIGCHLD, &waitable, &inherited_action);

    pid_t parent = getpid(), child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent)
            raise(SIGKILL);
        sigaction(SIGCHLD, &inherited_action, NULL);
        sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
        int status = become(program);
        *returned = true;
        _exit(status);
    }
    if (child > 0) {
        wipe_arguments(program);
        let_go_of_input();
        ending->wait_status = relay_signals(child, &all);
        ending->started = !*returned;
    }
    munmap(returned, sizeof *returned);
    return child > 0;
}

int end_like(const struct ending *ending)
{
    if (WIFEXITED(ending->wait_status))
        return WEXITSTATUS(ending->wait_status);

    int number = WTERMSIG(ending->wait_status);
    sigset_t fatal;
    sigemptyset(&fatal);
    sigaddset(&fatal, number);
    fflush(NULL);
    prctl(PR_SET_DUMPABLE, 0); /* our core file would replace the program's */
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(number);
    return 128 + number; /* a container's first process cannot signal itself */
}

#include "util/spawn.h"

#include "util/file.h"

#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define STACK_SIZE ((size_t)64 * 1024)
#define KERNEL_SIGSET_SIZE (NSIG / 8)

/* Both new processes borrow the caller's memory while it is suspended. They make plain system
 * calls only, since the program or a sanitizer may have wrapped libc's. */
#define BORROWS_MEMORY __attribute__((no_sanitize("address", "thread")))

struct launch {
    char *const *argv;
    char *const *envp;
    int input;
    int descriptor_limit;
    char *stack_top;
    volatile bool failed;
};

BORROWS_MEMORY static int run_program(void *argument)
{
    struct launch *launch = argument;
    syscall(SYS_setsid);
    syscall(SYS_dup3, launch->input, STDIN_FILENO, 0);
    syscall(SYS_close, STDOUT_FILENO);
    syscall(SYS_close, STDERR_FILENO);
    if (syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0) != 0)
        for (int fd = STDERR_FILENO + 1; fd < launch->descriptor_limit; fd++)
            syscall(SYS_close, fd);
    syscall(SYS_openat, AT_FDCWD, "/dev/null", O_WRONLY);
    syscall(SYS_openat, AT_FDCWD, "/dev/null", O_WRONLY);

    /* No handler of the program may run here once signals are let through again. */
    static const unsigned long all_zero[8];
    for (int number = 1; number < NSIG; number++)
        syscall(SYS_rt_sigaction, number, all_zero, NULL, KERNEL_SIGSET_SIZE);
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, all_zero, NULL, KERNEL_SIGSET_SIZE);
    syscall(SYS_execve, launch->argv[0], launch->argv, launch->envp);
    launch->failed = true;
    return 127;
}

/* An exec would turn this process's exit signal into SIGCHLD, hence a second one. */
BORROWS_MEMORY static int run_go_between(void *argument)
{
    struct launch *launch = argument;
    launch->failed = false;
    if (clone(run_program, launch->stack_top, CLONE_VM | CLONE_VFORK | SIGCHLD, launch) < 0)
        launch->failed = true;
    return 0;
}

static bool adopts_orphans(void)
{
    int subreaper = 0;
    prctl(PR_GET_CHILD_SUBREAPER, &subreaper);
    return subreaper || getpid() == 1;
}

static bool launch_with_input(char *const argv[], char *const envp[], int input)
{
    char *stacks = mmap(NULL, 2 * STACK_SIZE, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (stacks == MAP_FAILED)
        return false;
    struct launch launch = {argv, envp, input, getdtablesize(), stacks + STACK_SIZE, true};

    sigset_t all, mask;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    pid_t child = clone(run_go_between, stacks + 2 * STACK_SIZE, CLONE_VM | CLONE_VFORK, &launch);
    if (child > 0)
        syscall(SYS_wait4, child, NULL, __WCLONE, NULL);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);

    munmap(stacks, 2 * STACK_SIZE);
    return !launch.failed;
}

bool spawn_detached(char *const argv[], char *const envp[], struct span input)
{
    if (adopts_orphans())
        return false;
    int fd = file_avoid_stdio(memfd_create("withcache", MFD_CLOEXEC));
    if (fd < 0)
        return false;
    bool started = file_write_at(fd, input.ptr, input.len, 0) && launch_with_input(argv, envp, fd);
    close(fd);
    return started;
}

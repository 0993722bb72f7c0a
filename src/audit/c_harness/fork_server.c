/* Starts a fresh process for each case, as fuzzers do: by a fork, which is far cheaper than an exec.
 * The server never calls the subject itself, so every case starts from the same state.
 */

/* The server looks at a running case this often. A case that has been told to stop gets GRACE more
 * to say where it is. Both are in microseconds.
 */
enum { TICK = 20000, GRACE = 500000 };

/* Runs this program again without address randomization, so that a bug which depends on an address
 * shows in every run or in none. Where the system forbids that, the addresses stay random.
 */
static void fix_addresses(void) {
#ifdef __linux__
    const unsigned long query = 0xffffffff;
    int persona = personality(query);
    if (persona == -1 || persona & ADDR_NO_RANDOMIZE) return;
    personality((unsigned long)persona | ADDR_NO_RANDOMIZE);
    if (personality(query) & ADDR_NO_RANDOMIZE) execl("/proc/self/exe", "harness", (char *)NULL);
#endif
}

/* Returns 0 once the audit has closed the socket. */
static int receive(void *buffer, size_t bytes) {
    for (char *next = (char *)buffer, *end = next + bytes; next < end;) {
        ssize_t received = recv(channel, next, (size_t)(end - next), 0);
        if (received > 0) next += received;
        else if (received == 0 || errno != EINTR) return 0;
    }
    return 1;
}

/* The processor time that a process has used, in microseconds. */
static uint64_t processor_time(pid_t process) {
    clockid_t clock;
    struct timespec time;
    if (clock_getcpuclockid(process, &clock) || clock_gettime(clock, &time)) return 0;
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_nsec / 1000;
}

/* Whether a process is only waiting for a processor or a disk, as it does on a busy machine. */
static int is_kept_waiting(pid_t process) {
    static char text[512];
    snprintf(text, sizeof text, "/proc/%ld/stat", (long)process);
    int file = open(text, O_RDONLY);
    if (file < 0) return 0;
    ssize_t length = read(file, text, sizeof text - 1);
    close(file);
    text[length > 0 ? length : 0] = 0;
    /* The state follows the program's name, which is in parentheses. */
    const char *name_end = strrchr(text, ')');
    return name_end && name_end[1] && (name_end[2] == 'R' || name_end[2] == 'D');
}

/* Waits for a case to end, and stops a call that outlasts the timeout. A call's time is the time that
 * it runs or sleeps. The time that a busy machine keeps it waiting does not count.
 */
static void wait_for_case(pid_t child, const sigset_t *child_ended) {
    const struct timespec tick = {0, TICK * 1000L};
    uint64_t calls_seen = UINT64_MAX, last_processor_time = 0, spent = 0;
    int status = 0, was_killed = 0;
    for (;;) {
        sigtimedwait(child_ended, NULL, &tick);
        if (waitpid(child, &status, WNOHANG) != 0) break;
        uint64_t now = processor_time(child);
        if (shared->calls_begun != calls_seen || shared->is_sending) spent = 0;
        else if (now > last_processor_time) spent += now - last_processor_time;
        else if (!is_kept_waiting(child)) spent += TICK;
        calls_seen = shared->calls_begun;
        last_processor_time = now;

        if (spent > settings.timeout_microseconds + GRACE) was_killed = kill(child, SIGKILL) == 0;
        else if (spent > settings.timeout_microseconds) kill(child, SIGPROF);
    }
    shared->packet.timed_out = (uint64_t)was_killed;
    shared->packet.signal = WIFSIGNALED(status) ? (uint64_t)WTERMSIG(status) : 0;
}

static void on_subjects_fork(void) {
    is_subjects_child = 1;
    shared->packet.has_forked = 1;
}

/* The first steps of a case's process. The subject's constructors, and then main, follow them. */
static void begin_case(const sigset_t *child_ended) {
    sigprocmask(SIG_UNBLOCK, child_ended, NULL);
    pthread_atfork(NULL, NULL, on_subjects_fork);
    if (settings.data_limit) {
        struct rlimit limit;
        limit.rlim_cur = limit.rlim_max = (rlim_t)settings.data_limit;
        setrlimit(RLIMIT_DATA, &limit);
    }
    /* The shared memory outlasts the case, and the server clears only the part that was used. The rest
     * is made inaccessible, so that a wild write cannot leave anything there for a later case.
     */
    char *unused = (char *)whole_pages((audit_word)(shared->requests + settings.requests));
    if (unused < (char *)(shared + 1)) __real_mprotect(unused, (size_t)((char *)(shared + 1) - unused), PROT_NONE);
    begin_counting();
}

/* Returns in each case's process, and never in the server's. */
static void run_fork_server(void) {
    fix_addresses();
    /* The socket arrives as standard input. It moves out of the way of a subject that reads there. */
    channel = fcntl(0, F_DUPFD_CLOEXEC, 50);
    dup2(open("/dev/null", O_RDONLY), 0);
    int flags = MAP_SHARED | MAP_ANON | MAP_NORESERVE;
    shared = (struct shared *)__real_mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (shared == MAP_FAILED) {
        static struct packet failure;
        failure.error = (uint64_t)errno;
        send(channel, &failure, sizeof failure, MSG_NOSIGNAL);
        _exit(1);
    }
    catch_endings();
    /* The pattern is computed at its first use. Here that happens once, and not in every case. */
    pattern_at(0, 0);

    sigset_t child_ended;
    sigemptyset(&child_ended);
    sigaddset(&child_ended, SIGCHLD);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &child_ended, NULL);

    send_packet();
    while (receive(&settings, sizeof settings) && receive(shared->requests, (size_t)settings.requests * sizeof(struct raw_request))) {
        pid_t child = fork();
        if (child == 0) {
            begin_case(&child_ended);
            return;
        }
        if (child < 0) shared->packet.error = (uint64_t)errno;
        else wait_for_case(child, &child_ended);
        shared->packet.is_last = 1;
        send_packet();
        /* Nothing of this case may be left for a wild read in the next one. */
        memset(shared, 0, (size_t)((char *)(shared->requests + settings.requests) - (char *)shared));
    }
    _exit(0);
}

/* The server is a constructor with priority 100. A subject's own constructors have 101 or more, and may
 * take memory or crash, so they must run within each case.
 */
__attribute__((section(".init_array.00100"), used)) static void (*start_fork_server)(void) = run_fork_server;

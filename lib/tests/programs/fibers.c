/* A fiber that two threads resume in turn must use the cache of the thread that runs it. A cache
 * is last in, first out, so which one a call has used shows without any race. */
#define _GNU_SOURCE

#include <sgi/alloc.h>

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

enum { BYTES = 32, TURNS = 40 };

static ucontext_t fiber, worker;
static void *block; /* on top of the running thread's cache when a turn begins, and when it ends */
static sem_t may_run[2];
static int turns;

static void expect_own(const void *p, const char *call)
{
    if (p == block)
        return;
    printf("turn %d: %s used the cache of another thread\n", turns, call);
    exit(1);
}

__attribute__((noinline)) static void yield(void)
{
    swapcontext(&fiber, &worker);
}

/* One loop with every inline path in it, which tempts the compiler to find the cache just once. */
static void run_fiber(void)
{
    sgi_pool *const pool = sgi_default_pool();
    for (;; yield()) {
        void *p = sgi_allocate(BYTES);
        expect_own(p, "sgi_allocate");
        sgi_pool_deallocate(pool, p, BYTES);
        p = sgi_pool_allocate(pool, BYTES);
        expect_own(p, "sgi_pool_allocate");
        sgi_pool_deallocate_array(pool, p, BYTES / 8, 8, 8);
        p = sgi_pool_allocate_array(pool, BYTES / 8, 8, 8);
        expect_own(p, "sgi_pool_allocate_array");
        p = sgi_reallocate(sgi_reallocate(p, BYTES, 8), 8, BYTES);
        expect_own(p, "sgi_reallocate");
        sgi_deallocate(p, BYTES);
    }
}

static void *take_turns(void *own)
{
    sem_t *const other = own == &may_run[0] ? &may_run[1] : &may_run[0];
    for (int i = 0; i < TURNS / 2; i++, turns++, sem_post(other)) {
        sem_wait(own);
        block = sgi_allocate(BYTES);
        sgi_deallocate(block, BYTES);
        swapcontext(&worker, &fiber);
        expect_own(sgi_allocate(BYTES), "sgi_deallocate");
    }
    return NULL;
}

int main(void)
{
    static _Alignas(16) char stack[1 << 17];
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, run_fiber, 0);
    sem_init(&may_run[0], 0, 1);
    sem_init(&may_run[1], 0, 0);
    pthread_t thread;
    if (pthread_create(&thread, NULL, take_turns, &may_run[1]) != 0)
        return 2;
    take_turns(&may_run[0]);
    pthread_join(thread, NULL);
    printf("%d turns, each on its own thread's cache\n", turns);
    return 0;
}

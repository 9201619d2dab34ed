#!/usr/bin/env bash
# Prints the linker flags that send the atomic operations of a TSan build through atomics.c.
echo -Wl,--wrap=__tsan_atomic{_thread_fence,{8,16,32,64,128}_{load,store,exchange,compare_exchange_val,fetch_{add,sub,and,or,xor,nand}}}

// The workloads that every allocator runs. A time is in nanoseconds for one allocation and its
// free, with the work around them.
#include "blocks.hpp"
#include "memory.hpp"
#include "pauses.hpp"
#include "servers.hpp"
#include "threads.hpp"

#include <lua.hpp>

namespace
{

void batch()
{
    constexpr size_t bytes = 32, passes = 200;
    Blocks blocks(1000);
    allocate_all<bytes>(blocks);
    take_turns(passes * blocks.size(), [&] {
        const double ns = time_ns([&] {
            for (size_t pass = 0; pass < passes; pass++) {
                free_all<bytes>(blocks);
                allocate_all<bytes>(blocks);
            }
        });
        return Sample{ns, stamps_of(blocks)};
    });
}

// Frees the blocks newest first. With one at a time, each size is another, and is not predictable.
template <size_t depth> void stack()
{
    constexpr size_t operations = 1 << 17;
    time_in_turns(operations, [] {
        std::array<void *, depth> blocks;
        size_t checksum = 0;
        for (size_t pass = 0; pass < operations / depth; pass++) {
            const size_t bytes = depth == 1 ? mixed(pass) : 48;
            for (void *&p : blocks)
                p = make_block(bytes, pass);
            checksum = add_stamp(checksum, blocks[0]);
            for (size_t i = depth; i-- > 0;)
                Tested::deallocate(blocks[i], bytes);
        }
        return checksum;
    });
}

template <void (Churn<Tested>::*work)(), size_t rare_bytes = 128> void churn()
{
    Churn<Tested> blocks(1, rare_bytes);
    take_turns(Churn<Tested>::steps_a_run, [&] {
        return Sample{time_ns([&] { (blocks.*work)(); }), blocks.checksum()};
    });
}

void buffers()
{
    Churn<Tested> blocks(1, [](std::mt19937 &random) { return up_to_16_kib(random()); });
    take_turns(Churn<Tested>::steps_a_run, [&] {
        return Sample{time_ns([&] { blocks.run(); }), blocks.checksum()};
    });
}

struct Node {
    Node *left, *right;
};

Node *build(int depth)
{
    Node *const node = static_cast<Node *>(Tested::allocate(sizeof(Node)));
    node->left = depth > 1 ? build(depth - 1) : nullptr;
    node->right = depth > 1 ? build(depth - 1) : nullptr;
    escape(node);
    return node;
}

size_t tear_down(Node *node)
{
    const size_t below = node->left != nullptr ? tear_down(node->left) + tear_down(node->right) : 0;
    Tested::deallocate(node, sizeof(Node));
    return below + 1;
}

// At each depth, as many trees as make about the same number of nodes.
size_t grow_forest()
{
    size_t nodes = 0;
    for (int depth = 4; depth <= 16; depth += 4) {
        for (int tree = 0; tree < 1 << (16 - depth); tree++)
            nodes += tear_down(build(depth));
    }
    return nodes;
}

void trees()
{
    time_in_turns(grow_forest(), grow_forest);
}

void large_trees()
{
    constexpr int depth = 20;
    time_in_turns(size_t{1} << depth, [] { return tear_down(build(depth)); });
}

template <class T> struct NodeAllocator {
    using value_type = T;
    NodeAllocator() = default;
    template <class U> explicit NodeAllocator(const NodeAllocator<U> &)
    {
    }
    T *allocate(size_t count)
    {
        return static_cast<T *>(Tested::allocate(count * sizeof(T)));
    }
    void deallocate(T *p, size_t count)
    {
        Tested::deallocate(p, count * sizeof(T));
    }
};

// A random key is inserted if it is absent, and erased if not, so about half the keys are present.
void map()
{
    constexpr size_t keys = 8192, steps = 1 << 15;
    std::map<size_t, size_t, std::less<>, NodeAllocator<std::pair<const size_t, size_t>>> entries;
    std::minstd_rand random(1);
    time_in_turns(steps / 2, [&] {
        size_t checksum = 0;
        for (size_t step = 0; step < steps; step++) {
            const auto [entry, inserted] = entries.try_emplace(random() % keys, step);
            checksum += entry->second;
            if (!inserted)
                entries.erase(entry);
        }
        return checksum;
    });
}

void *lua_allocator(void *, void *p, size_t from, size_t to)
{
    if (to != 0)
        return p != nullptr ? Tested::reallocate(p, from, to) : Tested::allocate(to);
    if (p != nullptr)
        Tested::deallocate(p, from);
    return nullptr;
}

size_t run_lua(lua_Integer orders)
{
    lua_State *const state = lua_newstate(lua_allocator, nullptr);
    luaL_openlibs(state);
    lua_pushinteger(state, orders);
    lua_setglobal(state, "order_count");
    if (luaL_dofile(state, "lib/bench/json.lua"))
        require(false, lua_tostring(state, -1));
    const lua_Integer checksum = lua_tointeger(state, -1);
    lua_close(state);
    return static_cast<size_t>(checksum);
}

void lua()
{
    constexpr size_t orders = 2000;
    time_in_turns(
        orders, [] { return run_lua(orders); }, Warm::not_needed);
}

void scatter()
{
    constexpr size_t bytes = 32;
    Blocks blocks(500'000);
    std::mt19937 random(1);
    allocate_all<bytes>(blocks);
    take_turns(blocks.size(), [&] {
        std::shuffle(blocks.begin(), blocks.end(), random);
        const double ns = time_ns([&] {
            free_all<bytes>(blocks);
            allocate_all<bytes>(blocks);
        });
        return Sample{ns, stamps_of(blocks)};
    });
}

} // namespace

int main(int argc, char **argv)
{
    require(argc == 2, "usage: yes | head | PROGRAM WORKLOAD");
    pick<void()>(argv[1], {{"batch", batch},
                           {"churn", churn<&Churn<Tested>::run>},
                           {"stack", stack<64>},
                           {"pair", stack<1>},
                           {"trees", trees},
                           {"map", map},
                           {"lua", lua},
                           {"two-threads", two_threads},
                           {"hand-off", hand_off},
                           {"scatter", scatter},
                           {"resize", churn<&Churn<Tested>::resize>},
                           {"large-trees", large_trees},
                           {"lists", lists},
                           {"rebuild", [] { rebuild(400'000, always<48>); }},
                           {"rebuild-mixed", [] { rebuild(400'000, mixed); }},
                           {"rebuild-wide", [] { rebuild(50'000, wide); }},
                           {"wide-churn", churn<&Churn<Tested>::run, 1024>},
                           {"buffers", buffers},
                           {"strings", strings},
                           {"inherit", [] { inherit(128); }},
                           {"larson", [] { inherit(1000); }},
                           {"requests", requests},
                           {"aged-hand-off", aged_hand_off},
                           {"neighbours", neighbours},
                           {"pauses", [] { pauses(320); }},
                           {"pauses-large", [] { pauses(3200); }},
                           {"payload", payload},
                           {"wide-payload", wide_payload},
                           {"after-peak", [] { after_peak(0); }},
                           {"survivors", [] { after_peak(20'000); }},
                           {"silent-after-peak", silent_after_peak},
                           {"after-shuffled-peak", after_shuffled_peak},
                           {"larger-next", larger_next},
                           {"refaults", refaults},
                           {"idle-threads", [] { idle_threads(1); }},
                           {"burst-threads", [] { idle_threads(1000); }}})();
}

/* The standard containers on the default pool:   containers [--malloc] [COUNT]
 *
 * Prints a digest of each container after a seeded run of inserts and erases. */
#include <sgi/allocator.hpp>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <list>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

namespace
{

template <template <class> class Allocator> struct Containers {
    using String = std::basic_string<char, std::char_traits<char>, Allocator<char>>;
    using Entry = std::pair<const unsigned, String>;

    std::vector<String, Allocator<String>> vector;
    std::list<String, Allocator<String>> list;
    std::deque<String, Allocator<String>> deque;
    std::map<unsigned, String, std::less<>, Allocator<Entry>> map;
    std::unordered_map<unsigned, String, std::hash<unsigned>, std::equal_to<>, Allocator<Entry>>
        hash;

    void add(unsigned key)
    {
        const String word(1 + key % 150, static_cast<char>('a' + key % 26));
        vector.push_back(word);
        list.push_front(word);
        deque.push_front(word);
        map[key] += word;
        hash[key] += word;
    }

    void drop(unsigned key)
    {
        vector.erase(vector.begin());
        list.pop_back();
        deque.pop_back();
        map.erase(key);
        hash.erase(key);
    }

    static const String &text_of(const String &text)
    {
        return text;
    }

    static const String &text_of(const Entry &entry)
    {
        return entry.second;
    }

    template <class Container> static void print(const char *name, const Container &container)
    {
        unsigned long sum = 0;
        for (const auto &item : container)
            for (const char letter : text_of(item))
                sum += static_cast<unsigned char>(letter);
        std::printf("%-13s %zu items, sum %lu\n", name, container.size(), sum);
    }

    void run(long count)
    {
        unsigned state = 1;
        for (long i = 0; i < count; i++) {
            state = state * 1103515245U + 12345U;
            const unsigned key = (state >> 16) % 500;
            if (i % 3 == 2)
                drop(key);
            else
                add(key);
        }
        vector.shrink_to_fit();
        print("vector", vector);
        print("list", list);
        print("deque", deque);
        print("map", map);
        print("unordered_map", hash);
    }
};

} // namespace

int main(int argc, char **argv)
try {
    const bool use_malloc = argc > 1 && std::strcmp(argv[1], "--malloc") == 0;
    const char *const word = argv[use_malloc ? 2 : 1];
    const long count = word != nullptr ? std::strtol(word, nullptr, 10) : 1000;
    if (use_malloc)
        Containers<std::allocator>().run(count);
    else
        Containers<sgi::allocator>().run(count);
    return 0;
} catch (const std::exception &error) {
    std::fprintf(stderr, "containers: %s\n", error.what());
    return 1;
}

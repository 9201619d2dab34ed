-- Strings, tables, closures, coroutines and errors:   words.lua [COUNT]
local count = tonumber(arg[1]) or 2000

local words = coroutine.wrap(function()
    local state = 1
    for _ = 1, count do
        state = (state * 1103515245 + 12345) % 2147483648
        coroutine.yield(string.rep(string.char(97 + state // 7 % 26), 1 + state // 256 % 150))
    end
end)

local counters, sorted = {}, {}
for word in words do
    if not counters[word] then
        local seen = 0
        counters[word] = function() seen = seen + 1 return seen end
        sorted[#sorted + 1] = word
    end
    counters[word]()
end
table.sort(sorted)

local hash = 0
for _, word in ipairs(sorted) do
    hash = (hash * 31 + #word:upper() * counters[word]()) % 1000000007
end
print(#sorted, #table.concat(sorted, " "), hash)
print(pcall(error, "caught", 0))

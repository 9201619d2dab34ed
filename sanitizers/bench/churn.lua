-- Makes and drops tables, two blocks each, with some kept live:   churn.lua ALLOCATIONS LIVE
local tables, kept = tonumber(arg[1]) // 2, tonumber(arg[2]) // 2
local ring, sum = {}, 0
for i = 1, tables do
    local pair = {i, i + 1}
    ring[i % kept + 1] = pair
    sum = sum + pair[2]
end
print(sum)

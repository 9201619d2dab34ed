-- Makes a ledger of orders, writes it as JSON, parses that, and checks the totals by customer.

local function encode(value)
    if type(value) == "string" then return '"' .. value .. '"' end
    if type(value) ~= "table" then return tostring(value) end
    local parts = {}
    if #value > 0 then
        for i, item in ipairs(value) do parts[i] = encode(item) end
        return "[" .. table.concat(parts, ",") .. "]"
    end
    for key, item in pairs(value) do parts[#parts + 1] = encode(key) .. ":" .. encode(item) end
    return "{" .. table.concat(parts, ",") .. "}"
end

-- Returns the value that starts at `at`, and the position after it.
local function decode(text, at)
    local first = text:sub(at, at)
    if first == '"' then return text:match('^"([^"]*)"()', at) end
    if first ~= "[" and first ~= "{" then
        local digits, after = text:match("^(%d+)()", at)
        return tonumber(digits), after
    end
    local result = {}
    repeat
        local key = #result + 1
        if first == "{" then key, at = decode(text, at + 1) end
        result[key], at = decode(text, at + 1)
    until text:sub(at, at) ~= ","
    return result, at + 1
end

local function make_order(id)
    local lines = {}
    for i = 1, math.random(4) do
        lines[i] = {item = "part " .. math.random(5000), price = math.random(9999), count = i}
    end
    return {id = id, customer = "customer " .. math.random(200), lines = lines}
end

local function totals(orders)
    local sums = {}
    for _, order in ipairs(orders) do
        for _, line in ipairs(order.lines) do
            sums[order.customer] = (sums[order.customer] or 0) + line.price * line.count
        end
    end
    return sums
end

math.randomseed(1)
local orders = {}
for id = 1, order_count do orders[id] = make_order(id) end
local parsed = totals((decode(encode(orders), 1)))
local grand_total = 0
for customer, sum in pairs(totals(orders)) do
    assert(parsed[customer] == sum)
    grand_total = grand_total + sum
end
return grand_total

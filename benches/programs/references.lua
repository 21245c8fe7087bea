-- Lua has no ref parameters: helpers take a table and keys, or return several results.
local function swap(items, i, j)
    items[i], items[j] = items[j], items[i]
end

local function random(state, limit)
    state = state * 16807 % 2147483647
    return state, state % limit
end

local function shuffle(items, state)
    for i = #items, 2, -1 do
        local other
        state, other = random(state, i)
        swap(items, i, other + 1)
    end
    return state
end

local function quicksort(items, low, high, swaps)
    if low >= high then return swaps end
    local pivot = items[high]
    local border = low
    for i = low, high - 1 do
        if items[i] < pivot then
            swap(items, i, border)
            border = border + 1
            swaps = swaps + 1
        end
    end
    swap(items, border, high)
    swaps = quicksort(items, low, border - 1, swaps)
    return quicksort(items, border + 1, high, swaps)
end

local function widen(value, least, most)
    if value < least then least = value end
    if value > most then most = value end
    return least, most
end

local function swapped(a, b) return b, a end

local function gcd(a, b)
    while b ~= 0 do
        a = a % b
        a, b = swapped(a, b)
    end
    return a
end

local function main()
    local state, swaps, divisors = 3, 0, 0
    local range = { least = 1000000, most = 0 }
    local items = {}
    for i = 1, 5000 do items[i] = i end
    for _ = 1, 40 do
        state = shuffle(items, state)
        for i = 2, #items do
            divisors = divisors + gcd(items[i - 1], items[i])
            range.least, range.most = widen(items[i - 1] + items[i], range.least, range.most)
        end
        swaps = quicksort(items, 1, #items, swaps)
    end
    print(string.format("%d swaps, divisors %d, sums from %d to %d", swaps, divisors, range.least, range.most))
end
main()

-- Tables whose fields come and go as nil: an LRU cache on a doubly linked list, in front of a search tree.
local seed = 17
local function random(limit)
    seed = seed * 16807 % 2147483647
    return seed % limit
end

local function treeInsert(node, key, value)
    if node == nil then return { key = key, value = value, left = nil, right = nil } end
    if key < node.key then node.left = treeInsert(node.left, key, value)
    elseif key > node.key then node.right = treeInsert(node.right, key, value)
    else node.value = value end
    return node
end

local function treeFind(node, key)
    while node and node.key ~= key do
        if key < node.key then node = node.left else node = node.right end
    end
    return node and node.value or 0
end

local function depth(node)
    return node and 1 + math.max(depth(node.left), depth(node.right)) or 0
end

local function unlink(cache, entry)
    if entry.previous then entry.previous.next = entry.next else cache.first = entry.next end
    if entry.next then entry.next.previous = entry.previous else cache.last = entry.previous end
    entry.previous = nil
    entry.next = nil
end

local function linkFirst(cache, entry)
    entry.next = cache.first
    if cache.first then cache.first.previous = entry else cache.last = entry end
    cache.first = entry
end

local function lookUp(cache, tree, key)
    local entry = cache.entries[key]
    if entry then
        cache.hits = cache.hits + 1
        unlink(cache, entry)
    else
        entry = { key = key, value = treeFind(tree, key), previous = nil, next = nil }
        cache.entries[key] = entry
        if cache.count < cache.capacity then
            cache.count = cache.count + 1
        else
            cache.entries[cache.last.key] = nil
            unlink(cache, cache.last)
        end
    end
    linkFirst(cache, entry)
    return entry.value
end

local tree
for i = 0, 20000 - 1 do tree = treeInsert(tree, random(30000), i) end

local cache = { entries = {}, first = nil, last = nil, count = 0, capacity = 1000, hits = 0 }
local total = 0
for i = 0, 400000 - 1 do total = total + lookUp(cache, tree, i % 4 == 0 and random(30000) or random(600) * 50) end
print(string.format("depth %d, hits %d, total %d", depth(tree), cache.hits, total))

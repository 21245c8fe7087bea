-- Shortest paths with a binary heap, in a graph whose scattered integer ids are table keys.
local floor, max = math.floor, math.max
local NODES = 5000
local seed = 99
local function random(limit)
    seed = seed * 16807 % 2147483647
    return seed % limit
end

local function heapPush(heap, entry)
    local i = #heap + 1
    while i > 1 do
        local parent = floor(i / 2)
        if heap[parent].cost <= entry.cost then break end
        heap[i] = heap[parent]
        i = parent
    end
    heap[i] = entry
end

local function heapPop(heap)
    local count = #heap - 1
    local least, entry = heap[1], heap[count + 1]
    heap[count + 1] = nil
    if count == 0 then return least end
    local i = 1
    while 2 * i <= count do
        local child = 2 * i
        if child < count and heap[child + 1].cost < heap[child].cost then child = child + 1 end
        if entry.cost <= heap[child].cost then break end
        heap[i] = heap[child]
        i = child
    end
    heap[i] = entry
    return least
end

local function distancesFrom(graph, source)
    local distances = { [source] = 0 }
    local heap = { { node = source, cost = 0 } }
    while #heap > 0 do
        local current = heapPop(heap)
        if current.cost <= distances[current.node] then
            local edges = graph[current.node]
            for i = 1, #edges do
                local edge = edges[i]
                local cost = current.cost + edge.weight
                local known = distances[edge.to]
                if known == nil or cost < known then
                    distances[edge.to] = cost
                    heapPush(heap, { node = edge.to, cost = cost })
                end
            end
        end
    end
    return distances
end

local function id(index) return 1000 + index * 37 end

local graph = {}
for i = 0, NODES - 1 do
    local edges = { { to = id((i + 1) % NODES), weight = 50 } }
    for _ = 1, 5 do edges[#edges + 1] = { to = id(random(NODES)), weight = 1 + random(100) } end
    graph[id(i)] = edges
end

local total, farthest = 0, 0
for source = 0, 18 - 1 do
    for _, distance in pairs(distancesFrom(graph, id(source))) do
        total = total + distance
        farthest = max(farthest, distance)
    end
end
print(string.format("total %d, farthest %d", total, farthest))

-- Breadth-first search through a maze, with a queue and "x,y" strings as keys.
local SIZE = 100
local DIRECTIONS = { { 1, 0 }, { 0, 1 }, { -1, 0 }, { 0, -1 } }
local seed = 2024

local function key(x, y) return x .. "," .. y end

local function buildWalls()
    local walls = {}
    for y = 0, SIZE - 1 do
        for x = 0, SIZE - 1 do
            seed = seed * 16807 % 2147483647
            if seed % 100 < 25 and x + y > 4 then walls[key(x, y)] = true end
        end
    end
    return walls
end

local function explore(walls)
    local cameFrom = { ["0,0"] = "start" }
    local queue, head = { { x = 0, y = 0, name = "0,0" } }, 1
    local last
    local visited = 0
    while head <= #queue do
        last = queue[head]
        head = head + 1
        visited = visited + 1
        for i = 1, #DIRECTIONS do
            local x = last.x + DIRECTIONS[i][1]
            local y = last.y + DIRECTIONS[i][2]
            if x >= 0 and y >= 0 and x < SIZE and y < SIZE then
                local name = key(x, y)
                if not walls[name] and not cameFrom[name] then
                    cameFrom[name] = last.name
                    queue[#queue + 1] = { x = x, y = y, name = name }
                end
            end
        end
    end
    local path = {}
    local at = last.name
    while at ~= "start" do
        path[#path + 1] = at
        at = cameFrom[at]
    end
    return { visited = visited, path = path }
end

local visited, longest = 0, {}
for _ = 1, 14 do
    local result = explore(buildWalls())
    visited = visited + result.visited
    if #result.path > #longest then longest = result.path end
end
print(string.format("visited %d, longest path %d to %s", visited, #longest, longest[1]))

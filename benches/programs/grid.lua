-- The game of life on a torus, then heat spreading from the survivors: no functions, only top-level variables.
local width, height = 96, 64
local seed = 7
local cells, spare = {}, {}
for y = 1, height do
    local row, blank = {}, {}
    for x = 1, width do
        seed = seed * 16807 % 2147483647
        row[x] = seed % 3 == 0 and 1 or 0
        blank[x] = 0
    end
    cells[y], spare[y] = row, blank
end

local births = 0
local generation = 0
while generation < 200 do
    for y = 1, height do
        local up = (y - 2) % height + 1
        local down = y % height + 1
        for x = 1, width do
            local left = (x - 2) % width + 1
            local right = x % width + 1
            local around = cells[up][left] + cells[up][x] + cells[up][right] + cells[y][left] + cells[y][right]
                + cells[down][left] + cells[down][x] + cells[down][right]
            if around == 3 or (around == 2 and cells[y][x] == 1) then
                if cells[y][x] == 0 then births = births + 1 end
                spare[y][x] = 1
            else
                spare[y][x] = 0
            end
        end
    end
    cells, spare = spare, cells
    generation = generation + 1
end
print(births)

local heat = {}
for y = 1, height do
    for x = 1, width do heat[#heat + 1] = cells[y][x] * 100 end
end
local at, total = 0, 0
for _ = 1, 400 do
    total = 0
    at = width + 1
    while at <= width * (height - 1) do
        heat[at] = heat[at] * 0.6 + (heat[at - 1] + heat[at + 1] + heat[at - width] + heat[at + width]) * 0.1
        total = total + heat[at]
        at = at + 1
    end
end
print(math.floor(total))

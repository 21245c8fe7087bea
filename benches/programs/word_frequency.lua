-- Builds a text piece by piece, counts its words, sorts them with a comparator and writes a report.
local SYLLABLES = { "ka", "lo", "mi", "ren", "tu", "sha", "vor", "e", "din", "pa", "qui", "zo" }
local seed = 11
local function random(limit)
    seed = seed * 16807 % 2147483647
    return seed % limit
end

local function makeText(lineCount)
    local text = ""
    for _ = 1, lineCount do
        local line = ""
        for w = 1, 12 do
            local word = ""
            for _ = 0, random(4) do word = word .. SYLLABLES[random(#SYLLABLES) + 1] end
            if w == 1 then line = word:sub(1, 1):upper() .. word:sub(2)
            else line = line .. " " .. word end
        end
        text = text .. line .. ".\n"
    end
    return text
end

local function countWords(text)
    local counts, seen = {}, {}
    for line in text:gmatch("[^\n]+") do
        for word in line:gsub("%.", ""):lower():gmatch("[^ ]+") do
            if not counts[word] then seen[#seen + 1] = word end
            counts[word] = (counts[word] or 0) + 1
        end
    end
    local ranking = {}
    for i, word in ipairs(seen) do ranking[i] = { word = word, count = counts[word], first = i } end
    table.sort(ranking, function(a, b)
        if a.count ~= b.count then return a.count > b.count end
        return a.first < b.first
    end)
    return ranking
end

local function report(ranking)
    local out = ""
    for i = 1, 200 do
        local entry = ranking[i]
        out = out .. string.format("%-14s%5d %s\n", entry.word, entry.count, ("*"):rep(math.floor(entry.count / 10)))
    end
    return out
end

local written, distinct, last = 0, 0, ""
for _ = 1, 20 do
    local ranking = countWords(makeText(600))
    distinct = distinct + #ranking
    last = report(ranking)
    written = written + #last
end
print(string.format("%d distinct, %d written", distinct, written))
print(last:match("[^\n]+"))

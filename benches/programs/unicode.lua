-- Non-ASCII text by index: edit distances, reversal, transliteration and wrapping.
local min, concat = math.min, table.concat
local PHRASES = {
    "Съешь же ещё этих мягких французских булок",
    "Ξεσκεπάζω την ψυχοφθόρα βδελυγμία",
    "Zwölf Boxkämpfer jagen Viktor quer über den großen Deich",
    "いろはにほへと ちりぬるを わかよたれそ つねならむ",
    "Příliš žluťoučký kůň úpěl ďábelské ódy 🐎🎶",
}
local PLAIN = {
    ["ö"] = "oe", ["ä"] = "ae", ["ü"] = "ue", ["ß"] = "ss", ["ř"] = "r",
    ["í"] = "i", ["š"] = "s", ["ž"] = "z", ["е"] = "e", ["α"] = "a",
}

-- Lua indexes strings by byte, so each function first cuts its text into characters.
local function characters(text)
    local list = {}
    for c in text:gmatch("[\1-\127\194-\244][\128-\191]*") do list[#list + 1] = c end
    return list
end

local function distance(first, second)
    local a, b = characters(first), characters(second)
    local row = {}
    for j = 0, #b do row[j + 1] = j end
    for i = 1, #a do
        local diagonal = row[1]
        row[1] = i
        for j = 1, #b do
            local cost = a[i] == b[j] and 0 or 1
            local best = min(diagonal + cost, min(row[j], row[j + 1]) + 1)
            diagonal = row[j + 1]
            row[j + 1] = best
        end
    end
    return row[#b + 1]
end

local function reversed(text)
    local list, out = characters(text), ""
    for i = #list, 1, -1 do out = out .. list[i] end
    return out
end

local function transliterate(text)
    local pieces = characters(text)
    for i = 1, #pieces do pieces[i] = PLAIN[pieces[i]] or pieces[i] end
    return concat(pieces)
end

local function wrap(text, width)
    local list, lines = characters(text), {}
    local start = 1
    while start + width <= #list do
        local finish = start + width
        while list[finish] ~= " " do finish = finish - 1 end
        lines[#lines + 1] = concat(list, "", start, finish - 1)
        start = finish + 1
    end
    return lines
end

local book = (concat(PHRASES, " ") .. " "):rep(60)
local edits, lineCount, lines = 0, 0, {}
for round = 0, 30 - 1 do
    for i = 1, #PHRASES do
        for j = 1, #PHRASES do edits = edits + distance(PHRASES[i], reversed(PHRASES[j])) end
    end
    lines = wrap(transliterate(book), 30 + round)
    lineCount = lineCount + #lines
end
print(string.format("%d edits, %d lines", edits, lineCount))
print(lines[8])

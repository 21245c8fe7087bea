-- Writes records as JSON and reads them back, one character at a time.
local sub, find, concat = string.sub, string.find, table.concat

local function quote(text)
    local out = '"'
    for i = 1, #text do
        local c = sub(text, i, i)
        if c == '"' or c == "\\" then out = out .. "\\" .. c
        elseif c == "\n" then out = out .. "\\n"
        else out = out .. c end
    end
    return out .. '"'
end

local function encode(value)
    local kind = type(value)
    if kind == "string" then return quote(value) end
    if kind ~= "table" then return tostring(value) end
    local parts = {}
    if #value > 0 then
        for i = 1, #value do parts[i] = encode(value[i]) end
        return "[" .. concat(parts, ", ") .. "]"
    end
    for name, item in pairs(value) do parts[#parts + 1] = quote(name) .. ": " .. encode(item) end
    return "{" .. concat(parts, ", ") .. "}"
end

local function decode(text)
    local at = 1
    local function peek() return sub(text, at, at) end
    local function skipBlanks()
        while peek() == " " or peek() == "\n" do at = at + 1 end
    end
    local function accept(c)
        skipBlanks()
        if peek() ~= c then return false end
        at = at + 1
        return true
    end
    local function readString()
        local out = ""
        while true do
            local c = sub(text, at, at)
            at = at + 1
            if c == '"' then return out end
            if c == "\\" then
                c = sub(text, at, at)
                at = at + 1
                if c == "n" then c = "\n" end
            end
            out = out .. c
        end
    end
    local function readValue()
        if accept('"') then return readString() end
        if accept("[") then
            local items = {}
            while not accept("]") do
                items[#items + 1] = readValue()
                accept(",")
            end
            return items
        end
        if accept("{") then
            local object = {}
            while not accept("}") do
                local name = readValue()
                if not accept(":") then error("expected a colon") end
                object[name] = readValue()
                accept(",")
            end
            return object
        end
        local start = at
        while not find(",]} ", peek(), 1, true) do at = at + 1 end
        local word = sub(text, start, at - 1)
        if word == "true" then return true end
        if word == "false" then return false end
        return tonumber(word)
    end
    return readValue()
end

local records = {}
for i = 1, 300 do
    records[i] = {
        id = i, name = "user number " .. i, active = i % 3 == 0, note = 'said "hello"\nand left',
        scores = { i % 7, i * 31 % 100, -i, i + 0.5 }, address = { city = "Town " .. i % 17, zip = 10000 + i * 13 },
    }
end

local characters, checksum = 0, 0
for _ = 1, 12 do
    local text = encode(records)
    characters = characters + #text
    records = decode(text)
    for _, record in ipairs(records) do
        if record.active then checksum = checksum + record.address.zip + record.scores[2] + #record.note end
    end
end
print(string.format("%d characters, checksum %d", characters, checksum))

-- Bit twiddling: a xorshift generator, CRC-32, a one-at-a-time hash and counting bits.
-- Lua 5.4 has bit operators and the others a library, so the kernels are written once for each.
local WITH_OPERATORS = [[
local function xorshift(x)
    x = (x ~ (x << 13)) & 0xFFFFFFFF
    x = x ~ (x >> 17)
    return (x ~ (x << 5)) & 0xFFFFFFFF
end
local function crcStep(c) return c & 1 ~= 0 and 0xEDB88320 ~ (c >> 1) or c >> 1 end
local function crc32(table, bytes)
    local crc = 0xFFFFFFFF
    for i = 1, #bytes do crc = table[((crc ~ bytes[i]) & 0xFF) + 1] ~ (crc >> 8) end
    return ~crc & 0xFFFFFFFF
end
local function oneAtATime(bytes)
    local hash = 0
    for i = 1, #bytes do
        hash = hash + bytes[i]
        hash = (hash + (hash << 10)) & 0xFFFFFFFF
        hash = hash ~ (hash >> 6)
    end
    hash = (hash + (hash << 3)) & 0xFFFFFFFF
    hash = hash ~ (hash >> 11)
    return (hash + (hash << 15)) & 0xFFFFFFFF
end
local function countBits(x)
    x = x - ((x >> 1) & 0x55555555)
    x = (x & 0x33333333) + ((x >> 2) & 0x33333333)
    x = (x + (x >> 4)) & 0x0F0F0F0F
    return (x + (x >> 8) + (x >> 16) + (x >> 24)) & 0x3F
end
return xorshift, crcStep, crc32, oneAtATime, countBits
]]

local function withLibrary(bits)
    local band, bxor, bnot, lshift, rshift = bits.band, bits.bxor, bits.bnot, bits.lshift, bits.rshift
    local function xorshift(x)
        x = bxor(x, lshift(x, 13))
        x = bxor(x, rshift(x, 17))
        return bxor(x, lshift(x, 5))
    end
    local function crcStep(c) return band(c, 1) ~= 0 and bxor(0xEDB88320, rshift(c, 1)) or rshift(c, 1) end
    local function crc32(table, bytes)
        local crc = 0xFFFFFFFF
        for i = 1, #bytes do crc = bxor(table[band(bxor(crc, bytes[i]), 0xFF) + 1], rshift(crc, 8)) end
        return bnot(crc) % 0x100000000
    end
    local function oneAtATime(bytes)
        local hash = 0
        for i = 1, #bytes do
            hash = hash + bytes[i]
            hash = hash + lshift(hash, 10)
            hash = bxor(hash, rshift(hash, 6))
        end
        hash = hash + lshift(hash, 3)
        hash = bxor(hash, rshift(hash, 11))
        return (hash + lshift(hash, 15)) % 0x100000000
    end
    local function countBits(x)
        x = x - band(rshift(x, 1), 0x55555555)
        x = band(x, 0x33333333) + band(rshift(x, 2), 0x33333333)
        x = band(x + rshift(x, 4), 0x0F0F0F0F)
        return band(x + rshift(x, 8) + rshift(x, 16) + rshift(x, 24), 0x3F)
    end
    return xorshift, crcStep, crc32, oneAtATime, countBits
end

local library = bit or bit32
local xorshift, crcStep, crc32, oneAtATime, countBits = (library and withLibrary or load(WITH_OPERATORS))(library)

local table = {}
for n = 0, 255 do
    local c = n
    for _ = 1, 8 do c = crcStep(c) end
    table[n + 1] = c
end

local state, crcs, hashes, ones = 2463534242, 0, 0, 0
for _ = 1, 300 do
    local bytes = {}
    for i = 1, 4096 do
        state = xorshift(state)
        ones = ones + countBits(state)
        bytes[i] = state % 256
    end
    crcs = crcs + crc32(table, bytes)
    hashes = hashes + oneAtATime(bytes)
end
print(string.format("crcs %.0f, hashes %.0f, ones %d", crcs, hashes, ones))

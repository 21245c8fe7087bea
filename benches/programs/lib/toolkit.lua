-- The module that pipeline.lua is made of.
local toolkit = {}

function toolkit.mapped(items, change)
    local out = {}
    for i = 1, #items do out[i] = change(items[i]) end
    return out
end

function toolkit.filtered(items, keep)
    local out = {}
    for i = 1, #items do
        if keep(items[i]) then out[#out + 1] = items[i] end
    end
    return out
end

function toolkit.sum(...)
    local numbers, total = { ... }, 0
    for i = 1, #numbers do total = total + numbers[i] end
    return total
end

function toolkit.partial(action, first)
    return function(...) return action(first, ...) end
end

function toolkit.pipe(...)
    local stages = { ... }
    return function(value)
        for i = 1, #stages do value = stages[i](value) end
        return value
    end
end

function toolkit.expect(value, kind)
    if type(value) ~= kind then error("expected a " .. kind, 0) end
    return value
end

return toolkit

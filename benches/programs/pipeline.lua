-- Orders pass through a module's functions, with varargs, unpack, pcall and type.
if package then package.path = (arg[0]:match("^.*[/\\]") or ".") .. "?.lua" end
local toolkit = require("./lib/toolkit")
local unpack = table.unpack or unpack

local DEFAULTS = { shipping = 5, discount = 0 }

local function makeOrder(id)
    local order = { id = id, customer = "customer", prices = { id % 50, id % 7, 12, id % 31 } }
    if id % 11 == 0 then order.customer = 404 end
    if id % 13 == 0 then order.prices[3] = "twelve" end
    if id % 5 == 0 then order.discount = 3 end
    return order
end

local function validate(order)
    toolkit.expect(order.customer, "string")
    toolkit.mapped(order.prices, function(price) return toolkit.expect(price, "number") end)
    return order
end

local function withDefaults(order)
    local full = {}
    for name, value in pairs(DEFAULTS) do full[name] = value end
    for name, value in pairs(order) do full[name] = value end
    return full
end

local function charge(order)
    local withShipping = toolkit.partial(toolkit.sum, order.shipping)
    local large = toolkit.filtered(order.prices, function(price) return price > 5 end)
    return withShipping(unpack(large)) + toolkit.sum(-order.discount, unpack(order.prices))
end

local process = toolkit.pipe(validate, withDefaults, charge)
local takings, failures = 0, {}
for id = 1, 100000 do
    local ok, result = pcall(process, makeOrder(id))
    if ok then takings = takings + result else failures[result] = (failures[result] or 0) + 1 end
end
print(string.format("takings %d, bad names %d, bad prices %d",
    takings, failures["expected a string"], failures["expected a number"]))

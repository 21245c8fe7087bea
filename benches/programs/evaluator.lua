-- Formulas are tokenized, parsed into trees and evaluated, with numbered kinds and chains of tests.
local sub, byte = string.sub, string.byte
local NUMBER, NAME, OPERATOR, OPEN, CLOSE, END = 1, 2, 3, 4, 5, 6
local CONSTANT, VARIABLE, NEGATE, ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS = 1, 2, 3, 4, 5, 6, 7, 8

local OPERATORS = {
    ["<"] = { power = 1, node = LESS },
    ["+"] = { power = 2, node = ADD }, ["-"] = { power = 2, node = SUBTRACT },
    ["*"] = { power = 3, node = MULTIPLY }, ["/"] = { power = 3, node = DIVIDE },
}

local function isDigit(code) return code >= 48 and code <= 57 end
local function isLetter(code) return code >= 97 and code <= 122 end

local function tokenize(source)
    local tokens = {}
    local i = 1
    while i <= #source do
        local c = sub(source, i, i)
        local start = i
        i = i + 1
        if c == "(" then tokens[#tokens + 1] = { kind = OPEN, text = c }
        elseif c == ")" then tokens[#tokens + 1] = { kind = CLOSE, text = c }
        elseif OPERATORS[c] then tokens[#tokens + 1] = { kind = OPERATOR, text = c }
        elseif c ~= " " then
            local digits = isDigit(byte(source, start))
            local belongs = digits and isDigit or isLetter
            while i <= #source and belongs(byte(source, i)) do i = i + 1 end
            tokens[#tokens + 1] = { kind = digits and NUMBER or NAME, text = sub(source, start, i - 1) }
        end
    end
    tokens[#tokens + 1] = { kind = END, text = "" }
    return tokens
end

local parse

local function parseOperand(parser)
    local token = parser.tokens[parser.at]
    parser.at = parser.at + 1
    local kind = token.kind
    if kind == NUMBER then return { kind = CONSTANT, left = tonumber(token.text) }
    elseif kind == NAME then return { kind = VARIABLE, left = token.text }
    elseif kind == OPERATOR then return { kind = NEGATE, left = parseOperand(parser) }
    elseif kind == OPEN then
        local inner = parse(parser, 0)
        parser.at = parser.at + 1
        return inner
    end
    error("unexpected " .. token.text)
end

function parse(parser, weakest)
    local left = parseOperand(parser)
    while parser.tokens[parser.at].kind == OPERATOR do
        local operator = OPERATORS[parser.tokens[parser.at].text]
        if operator.power <= weakest then break end
        parser.at = parser.at + 1
        left = { kind = operator.node, left = left, right = parse(parser, operator.power) }
    end
    return left
end

local function evaluate(tree, scope)
    local kind = tree.kind
    if kind == CONSTANT then return tree.left
    elseif kind == VARIABLE then return scope[tree.left]
    elseif kind == NEGATE then return -evaluate(tree.left, scope)
    elseif kind == ADD then return evaluate(tree.left, scope) + evaluate(tree.right, scope)
    elseif kind == SUBTRACT then return evaluate(tree.left, scope) - evaluate(tree.right, scope)
    elseif kind == MULTIPLY then return evaluate(tree.left, scope) * evaluate(tree.right, scope)
    elseif kind == DIVIDE then return evaluate(tree.left, scope) / evaluate(tree.right, scope)
    elseif kind == LESS then return evaluate(tree.left, scope) < evaluate(tree.right, scope) and 1 or 0
    end
end

local formulas = {
    "price * count - (price * count) * discount / 100 + 12",
    "(count < 20) * (price + 5) + (20 < count) * -(discount - price / 4)",
    "((price + 1) * (count + 2) - (discount + 3) * 4) / (count * count + 10)",
}
local total = 0
for round = 0, 3000 - 1 do
    local tree = parse({ tokens = tokenize(formulas[round % 3 + 1] .. " + " .. round), at = 1 }, 0)
    local scope = { price = round % 50, discount = round % 15 }
    for count = 0, 39 do
        scope.count = count
        total = total + evaluate(tree, scope)
    end
end
print(math.floor(total))

-- A bytecode machine with one long chain of tests, running a program that counts Collatz steps.
local floor = math.floor
local PUSH, LOAD, STORE, ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, LESS = 0, 1, 2, 3, 4, 5, 6, 7, 8
local EQUAL, JUMP, JUMP_UNLESS, DUPLICATE, DROP, INCREMENT, CALL, RETURN, HALT = 9, 10, 11, 12, 13, 14, 15, 16, 17

-- Strings are labels: "name:" marks a place, and "name" stands for it.
local function assemble(listing)
    local places, code = {}, {}
    for _, item in ipairs(listing) do
        if type(item) == "string" and item:sub(-1) == ":" then places[item:sub(1, -2)] = #code + 1
        else code[#code + 1] = item end
    end
    for i, item in ipairs(code) do
        if type(item) == "string" then code[i] = places[item] end
    end
    return code
end

-- Opcodes are literals here, as the other script's macros make them, and the commonest come first.
local function run(code, memory)
    local stack, returns = { 0, 0, 0, 0, 0, 0, 0, 0 }, {}
    local top, pc, executed = 0, 1, 0
    while true do
        executed = executed + 1
        local op = code[pc]
        pc = pc + 1
        if op == 0 then top = top + 1; stack[top] = code[pc]; pc = pc + 1
        elseif op == 11 then pc = stack[top] == 0 and code[pc] or pc + 1; top = top - 1
        elseif op == 12 then stack[top + 1] = stack[top]; top = top + 1
        elseif op == 8 then top = top - 1; stack[top] = stack[top] < stack[top + 1] and 1 or 0
        elseif op == 10 then pc = code[pc]
        elseif op == 7 then top = top - 1; stack[top] = stack[top] % stack[top + 1]
        elseif op == 14 then memory[code[pc]] = memory[code[pc]] + 1; pc = pc + 1
        elseif op == 6 then top = top - 1; stack[top] = floor(stack[top] / stack[top + 1])
        elseif op == 3 then top = top - 1; stack[top] = stack[top] + stack[top + 1]
        elseif op == 5 then top = top - 1; stack[top] = stack[top] * stack[top + 1]
        elseif op == 1 then top = top + 1; stack[top] = memory[code[pc]]; pc = pc + 1
        elseif op == 2 then memory[code[pc]] = stack[top]; top = top - 1; pc = pc + 1
        elseif op == 4 then top = top - 1; stack[top] = stack[top] - stack[top + 1]
        elseif op == 9 then top = top - 1; stack[top] = stack[top] == stack[top + 1] and 1 or 0
        elseif op == 13 then top = top - 1
        elseif op == 15 then returns[#returns + 1] = pc + 1; pc = code[pc]
        elseif op == 16 then pc = table.remove(returns)
        elseif op == 17 then return executed
        else error("bad instruction") end
    end
end

local code = assemble({
    "next:", LOAD, 1, CALL, "collatz", INCREMENT, 1,
    LOAD, 2, PUSH, 1, SUBTRACT, DUPLICATE, STORE, 2, PUSH, 0, EQUAL, JUMP_UNLESS, "next", HALT,
    "collatz:", DUPLICATE, PUSH, 2, LESS, JUMP_UNLESS, "step", DROP, RETURN,
    "step:", INCREMENT, 3, DUPLICATE, PUSH, 2, MODULO, JUMP_UNLESS, "even",
    PUSH, 3, MULTIPLY, PUSH, 1, ADD, JUMP, "collatz",
    "even:", PUSH, 2, DIVIDE, JUMP, "collatz",
})
local memory = { 1, 5000, 0 }
local executed = run(code, memory)
print(string.format("%d instructions, %d steps", executed, memory[3]))

-- Cooperative fibers on coroutines: producers, workers and a collector talk through bounded channels.
local remove, resume, yield = table.remove, coroutine.resume, coroutine.yield
local ready = {}
local running
local switches = 0

local function spawn(body) ready[#ready + 1] = coroutine.create(body) end

-- Parks the running fiber in a queue, until someone moves it to `ready`.
local function park(queue)
    queue[#queue + 1] = running
    yield()
end

local function wake(queue)
    if #queue > 0 then ready[#ready + 1] = remove(queue, 1) end
end

local function runAll()
    while #ready > 0 do
        running = remove(ready, 1)
        switches = switches + 1
        assert(resume(running))
    end
end

local function Channel(capacity)
    return { items = {}, capacity = capacity, senders = {}, receivers = {} }
end

local function send(channel, item)
    while #channel.items >= channel.capacity do park(channel.senders) end
    channel.items[#channel.items + 1] = item
    wake(channel.receivers)
end

local function receive(channel)
    while #channel.items == 0 do park(channel.receivers) end
    wake(channel.senders)
    return remove(channel.items, 1)
end

local jobs, results = Channel(4), Channel(2)
local checksum = 0

local function producer(id)
    return function()
        for i = 1, 8000 do
            send(jobs, id * i)
            if i % 3 == 0 then park(ready) end
        end
    end
end

for id = 1, 20 do spawn(producer(id)) end
for _ = 1, 8 do
    spawn(function()
        while true do
            local job = receive(jobs)
            park(ready)
            send(results, job % 1000)
        end
    end)
end
spawn(function()
    while true do checksum = (checksum * 31 + receive(results)) % 1000003 end
end)
runAll()
print(string.format("%d switches, checksum %d", switches, checksum))

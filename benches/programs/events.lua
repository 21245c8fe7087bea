-- A simulated workshop: a timer wheel, an event bus and stations, all objects whose methods are closures.
local seed = 5
local function random(limit)
    seed = seed * 16807 % 2147483647
    return seed % limit
end

local function Scheduler()
    local due = {}
    local self = { now = 0, fired = 0 }
    function self.after(delay, action)
        local time = self.now + delay
        local actions = due[time]
        if actions then actions[#actions + 1] = action else due[time] = { action } end
    end
    function self.runUntil(finish)
        while self.now < finish do
            self.now = self.now + 1
            local actions = due[self.now]
            if actions then
                due[self.now] = nil
                for i = 1, #actions do actions[i]() end
                self.fired = self.fired + #actions
            end
        end
    end
    return self
end

local function Bus()
    local listeners = {}
    return {
        on = function(topic, listener)
            listeners[topic] = listeners[topic] or {}
            table.insert(listeners[topic], listener)
        end,
        emit = function(topic, payload)
            local list = listeners[topic]
            for i = 1, #list do list[i](payload) end
        end,
    }
end

local function Station(scheduler, bus, input, output, workers)
    local waiting = {}
    local busy = 0
    local function start(job)
        busy = busy + 1
        scheduler.after(1 + random(9), function()
            busy = busy - 1
            job.steps = job.steps + 1
            bus.emit(output, job)
            if #waiting > 0 then start(table.remove(waiting, 1)) end
        end)
    end
    bus.on(input, function(job)
        if busy < workers then start(job) else waiting[#waiting + 1] = job end
    end)
    return { backlog = function() return #waiting end }
end

local scheduler, bus = Scheduler(), Bus()
local stages = { "ordered", "cut", "welded", "painted", "packed" }
local stations = {}
for i = 1, 4 do stations[i] = Station(scheduler, bus, stages[i], stages[i + 1], 3) end

local finished, waited = 0, 0
bus.on("packed", function() finished = finished + 1 end)
bus.on("packed", function(job) waited = waited + scheduler.now - job.created - job.steps end)

local function order()
    bus.emit("ordered", { created = scheduler.now, steps = 0 })
    scheduler.after(1 + random(3), order)
end
order()
scheduler.runUntil(100000)
print(string.format("fired %d, finished %d, waited %d, backlog %d",
    scheduler.fired, finished, waited, stations[1].backlog()))

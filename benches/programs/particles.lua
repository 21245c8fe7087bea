-- Particles as tables: they fall, bounce off the walls, age, die and are replaced.
local sqrt, abs, min, max = math.sqrt, math.abs, math.min, math.max

local seed = 42
local function random()
    seed = seed * 16807 % 2147483647
    return seed / 2147483647
end

local function spawn(world)
    return {
        position = { x = world.width / 2, y = world.height / 2 },
        velocity = { x = random() * 80 - 40, y = random() * 80 - 40 },
        life = 1 + random() * 4,
        bounces = 0,
    }
end

local function move(particle, world, dt)
    local p, v = particle.position, particle.velocity
    v.y = v.y - world.gravity * dt
    local speed = sqrt(v.x * v.x + v.y * v.y)
    if speed > world.maxSpeed then
        v.x = v.x / speed * world.maxSpeed
        v.y = v.y / speed * world.maxSpeed
    end
    p.x = p.x + v.x * dt
    p.y = p.y + v.y * dt
    if p.x < 0 or p.x > world.width then
        v.x = -v.x * world.damping
        p.x = min(max(p.x, 0), world.width)
        particle.bounces = particle.bounces + 1
    end
    if p.y < 0 then
        v.y = abs(v.y) * world.damping
        p.y = 0
        particle.bounces = particle.bounces + 1
    end
    particle.life = particle.life - dt
end

local function step(world, dt)
    local alive = {}
    for i = 1, #world.particles do
        local particle = world.particles[i]
        move(particle, world, dt)
        if particle.life > 0 then
            alive[#alive + 1] = particle
        else
            world.retired = world.retired + 1
            world.bounces = world.bounces + particle.bounces
        end
    end
    while #alive < world.population do alive[#alive + 1] = spawn(world) end
    world.particles = alive
end

local world = {
    width = 100, height = 60, gravity = 9.8, damping = 0.8, maxSpeed = 45,
    population = 2000, particles = {}, retired = 0, bounces = 0,
}
for _ = 1, 600 do step(world, 1 / 60) end

local height = 0
for _, particle in ipairs(world.particles) do height = height + particle.position.y end
print(string.format("retired %d, bounces %d, height %d", world.retired, world.bounces, math.floor(height)))

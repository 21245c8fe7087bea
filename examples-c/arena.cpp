// A small game's host in C++: entities with components, events, a mod, and a save that outlives the VM.
#include <iomanip>
#include <iostream>
#include <sstream>

#include "zym/zym.hpp"

enum class Team { heroes, monsters };

// Components are plain data, which scripts see as maps.
struct Health {
    int now, most;
};
ZYM_DATA(Health, now, most);

struct Weapon {
    std::string name;
    int damage;
};
ZYM_DATA(Weapon, name, damage);

struct Entity {
    std::string name;
    Team team;
    Health health;
    std::optional<Weapon> weapon;
    std::vector<std::string> effects;
};

struct World {
    std::vector<Entity> entities;
    int turn = 0;
};

// An event. Handlers may change it.
struct Blow {
    std::string attacker, victim;
    int damage;
};

static const char *const rules = R"(
var score = {blows: 0}

func begin() {
    push(world.entities, Entity("Ada", Team.HEROES, {now: 12, most: 12}))
    push(world.entities, Entity("Orc", Team.MONSTERS, {now: 11, most: 11}))
    world.entities[0].weapon = {name: "sword", damage: 3}
}

func entityWhere(test) {
    for (var e in world.entities) {
        if (test(e)) return e
    }
}

func turn() {
    for (var e in world.entities) {
        const foe = entityWhere((other) => other.team != e.team and other.health.now > 0)
        if (e.health.now <= 0 or foe == null) continue
        const damage = Game.strike(e, foe, e.weapon?.damage ?? Game.FIST)
        score.blows++
        Game.say(`${e.name} hits ${foe.name} for ${damage}, leaving ${foe.health.now}`)
    }
}
)";

static const char *const mod = R"(
var lastBlow

Game.onBlow((blow) => {
    lastBlow = blow
    const attacker = entityWhere((e) => e.name == blow.attacker)
    if (attacker.effects.contains("rage")) blow.damage *= 2
})

Game.onBlow((blow) => {
    if (blow.victim == "Ada") world.entities[0].effects.push("rage")
})

// A fault in a mod must not end the game.
Game.onBlow((blow) => {
    if (world.turn == 2 and blow.victim == "Ada") world.entities[1].health.now = "full"
})
)";

class Game {
public:
    Game() {
        vm_.set_memory_limit(8 << 20);
        bind();
        vm_["world"] = &world_;
        vm_.run(vm_.compile(rules, "rules.zym"));
        vm_.run(vm_.compile(mod, "rage.zym"));
    }

    zym::Vm &vm() { return vm_; }

    void play_turn() {
        world_.turn++;
        vm_.set_fuel(100'000);
        vm_.call("turn");
    }

    // The save is a script, so the VM does the parsing when it is loaded.
    std::string save() {
        std::ostringstream text;
        text << "return {turn: " << world_.turn << ", blows: " << vm_["score"]["blows"].as<int>() << ", entities: [";
        for (const Entity &e : world_.entities) {
            text << "{name: " << std::quoted(e.name) << ", team: " << vm_.value(e.team).str();
            text << ", health: {now: " << e.health.now << ", most: " << e.health.most << "}, effects: [";
            for (const std::string &effect : e.effects) text << std::quoted(effect) << ", ";
            text << "]";
            if (e.weapon)
                text << ", weapon: {name: " << std::quoted(e.weapon->name) << ", damage: " << e.weapon->damage << "}";
            text << "}, ";
        }
        return text.str() + "]}";
    }

    void load(const std::string &text) {
        zym::Value saved = vm_.eval(text);
        world_ = {{}, saved["turn"].as<int>()};
        vm_["score"]["blows"] = saved["blows"];
        for (const zym::Value &e : saved["entities"]) {
            world_.entities.push_back({e["name"].as<std::string>(), e["team"].as<Team>(), e["health"].as<Health>(),
                                       e["weapon"].as<std::optional<Weapon>>(),
                                       e["effects"].as<std::vector<std::string>>()});
        }
    }

private:
    void bind() {
        vm_.bind_enum<Team>("Team", {{"HEROES", Team::heroes}, {"MONSTERS", Team::monsters}});
        vm_.bind<Entity>("Entity", {"A fighter."})
            .constructor(
                [](std::string name, Team team, Health health) {
                    return Entity{name, team, health, {}, {}};
                },
                zym::Params{"name", "team", "health"})
            .readonly("name", &Entity::name)
            .readonly("team", &Entity::team)
            .field("health", &Entity::health)
            .field("weapon", &Entity::weapon)
            .field("effects", &Entity::effects);
        vm_.bind<World>("World").field("entities", &World::entities).readonly("turn", &World::turn);
        vm_.bind<Blow>("Blow")
            .readonly("attacker", &Blow::attacker)
            .readonly("victim", &Blow::victim)
            .field("damage", &Blow::damage);
        vm_.space("Game")
            .constant("FIST", 2)
            .def("say", [](std::string_view text) { std::cout << text << '\n'; })
            .def("onBlow", [this](zym::Value handler) { handlers_.push_back(handler); })
            .def(
                "strike",
                [this](const Entity &attacker, zym::Value victim, int damage) {
                    return strike(attacker.name, victim, damage);
                },
                zym::Params{"attacker", "victim", "damage"},
                zym::Doc{"Deals a blow, and gives the damage that it did."}, zym::Cost{50});
    }

    // Handlers may add entities, which moves them all. So the victim is held as a value, and looked up afterwards.
    int strike(std::string attacker, const zym::Value &victim, int damage) {
        Blow blow{attacker, victim.as<Entity &>().name, damage};
        for (const zym::Value &handler : std::vector(handlers_)) {
            zym::Result<void> handled = handler.try_call<void>(vm_.lend(blow));
            if (handled) continue;
            std::cout << handled.error().file() << ':' << handled.error().line() << ": " << handled.error().message()
                      << '\n';
        }
        victim.as<Entity &>().health.now -= blow.damage;
        return blow.damage;
    }

    World world_;
    zym::Vm vm_;
    std::vector<zym::Value> handlers_;
};

int main() {
    std::string saved;
    {
        Game game;
        game.vm().call("begin");
        game.play_turn();
        saved = game.save();
    }
    std::cout << "Saved and loaded.\n";
    Game game;
    game.load(saved);
    game.play_turn();
    game.play_turn();
    std::cout << game.vm()["score"]["blows"].as<int>() << " blows\n";
    std::cout << game.vm().try_eval("lastBlow.damage").error().message() << '\n';
}

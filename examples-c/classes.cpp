// A C++ host: a bound class, a lambda, converted containers, a task and an error.
#include <iostream>

#include "zym/zym.hpp"

struct Hero {
    std::string name;
    int health = 10;

    void hurt(int damage) {
        if (damage < 0) throw std::invalid_argument("damage cannot be negative");
        health -= damage;
    }
};

static const char *const rules = R"(
func fight(hero, blows) {
    for (var i = 0; i < length(blows); i++) hero.hurt(blows[i])
    return {health: hero.health, blows: length(blows)}
}

func inn(hero) {
    if (ask("Rest, " + hero.name + "?")) hero.health = 10
    say(str("%s leaves with %n health", hero.name, hero.health))
}
)";

int main() {
    Hero ada{"Ada"};
    zym::Vm vm;
    vm.set_fuel(1'000'000);
    vm.set_memory_limit(8 << 20);

    vm.bind<Hero>("Hero")
        .constructor<std::string>()
        .readonly("name", &Hero::name)
        .field("health", &Hero::health)
        .method("hurt", &Hero::hurt);
    vm.def("say", [](std::string_view text) { std::cout << text << '\n'; });
    vm.def("ask", [](zym::Value question) { return zym::Yield{question}; });
    vm.run(vm.compile(rules, "rules.zym"));

    // A pointer lends the object: the script changes `ada` itself.
    auto report = vm.call<std::map<std::string, int>>("fight", &ada, std::vector{3, 4});
    std::cout << report["blows"] << " blows leave " << ada.health << " health\n";

    zym::Task visit(vm["inn"], &ada);
    std::cout << visit.resume().value.as<std::string>() << " Yes.\n";
    visit.resume(true);

    try {
        vm.call("fight", Hero{"Bo"}, std::vector{-1});
    } catch (const zym::Error &error) {
        std::cout << error.file() << ':' << error.line() << ": " << error.message() << '\n';
    }
}

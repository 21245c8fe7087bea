// Environments, from C++.
#include <map>

#include "check.hpp"

namespace {

struct Point {
    double x = 0;
};

enum class Key { up, down };

void bindings_are_made_once() {
    zym::Vm vm;
    vm.def("twice", [](double x) { return 2 * x; });
    vm.def("pressed", [] { return Key::down; });
    vm.bind<Point>("Point").constructor<>().field("x", &Point::x);
    vm.bind_enum<Key>("Key", {{"Up", Key::up}, {"Down", Key::down}});
    vm.space("Game").constant("SPEED", 3);
    zym::Environment one = vm.new_environment(), other = vm.new_environment();
    {
        zym::Selection selection = vm.use(one);
        CHECK(shows(vm, "var name = 1; [twice(Game.SPEED), Point().x, pressed() == Key.Down]", "[6, 0, true]"));
        CHECK(has(ERROR_OF(vm.eval("twice = null")).message(), "read-only"));
        vm["twice"] = 5;
        vm.def("mine", [] { return 1; });
        CHECK(vm.selected_environment() == one && vm["twice"].as<int>() == 5);
    }
    CHECK(vm.selected_environment().is_main() && vm.call<int>("twice", 1) == 2);
    vm.select(other);
    CHECK(vm.call<int>("twice", 1) == 2 && !vm.try_eval("name") && !vm.try_eval("mine()"));
}

void natives_know_their_callers() {
    zym::Vm vm;
    zym::Environment red = vm.new_environment(), blue = vm.new_environment();
    std::map<zym::Environment, std::string> names{{red, "red"}, {blue, "blue"}, {{}, "main"}};
    vm.def("name", [&](zym::Context &context) { return names.at(context.caller_environment()); });
    vm.def("name_of", [&](zym::Environment environment) { return names.at(environment); });
    vm.select(red);
    zym::Value ask = vm.eval("() => name()");
    vm.select(blue);
    CHECK(ask.call<std::string>() == "red" && vm.call<std::string>("name") == "blue");
    CHECK(vm.call<std::string>("name_of", red) == "red" && shows(vm, "name_of(null)", "main"));
    CHECK(has(ERROR_OF(vm.eval("name_of(1)")).message(), "an environment") && vm.selected_environment() == blue);
}

void the_selection_comes_back() {
    zym::Vm vm, foreign;
    // Only the selection holds the outer one.
    vm.select(vm.new_environment());
    vm.eval("var outer = 1");
    ERROR_OF([&] {
        zym::Selection selection = vm.use(vm.new_environment());
        vm.collect_garbage();
        vm.eval("outer");
    }());
    CHECK(has(ERROR_OF(vm.use(foreign.new_environment())).message(), "another VM"));
    CHECK(vm.eval<int>("outer") == 1);

    // A selection may outlive its VM.
    zym::Selection selection = foreign.use(foreign.new_environment());
    foreign = zym::Vm();
}

} // namespace

int main() {
    bindings_are_made_once();
    natives_know_their_callers();
    the_selection_comes_back();
}

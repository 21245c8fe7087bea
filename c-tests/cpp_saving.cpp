// Packed values and snapshots, from C++.
#include "check.hpp"

namespace {

struct Point {
    double x = 0;
};

struct Window {
    int width = 0;
};

enum class Key { up, down };

void bind_game(zym::Vm &vm, Window &window) {
    vm.def("width", [&window] { return window.width; });
    vm.def("pressed", [] { return Key::down; });
    vm.bind<Point>("Point").constructor<>().field("x", &Point::x).packing([](const Point &point) { return point.x; },
                                                                          [](double x) { return Point{x}; });
    vm.bind<Window>("Window").field("width", &Window::width);
    vm.bind_enum<Key>("Key", {{"Up", Key::up}, {"Down", Key::down}});
    vm.space("Game").def("height", [&window] { return window.width / 2; });
    vm["window"] = &window;
}

void packing() {
    Window window;
    zym::Vm from, to;
    bind_game(from, window), bind_game(to, window);
    to["got"] = to.unpack(from.pack(from.eval("var p = Point(); p.x = 3; [p, p, Key.Up]")));
    CHECK(shows(to, "[got[0].x, got[0] == got[1], got[2] == Key.Up]", "[3, true, true]"));
    CHECK(has(ERROR_OF(from.pack(from.eval("[window]"))).message(), "[0]: cannot pack"));
    CHECK(ERROR_OF(to.unpack("nonsense")).kind() == ZYM_ERROR_KIND_BYTECODE);
}

void snapshots() {
    Window narrow{10}, wide{20};
    zym::Vm from, to, bare;
    bind_game(from, narrow), bind_game(to, wide);
    from.eval<void>("var p = Point(), key = pressed(), mine = {w: window, h: Game.height}; p.x = 3");
    from["job"] = zym::Task(from.eval("() => width()"));
    zym::Value data = to.eval("[1, 2]"), function = to.eval("() => 1");

    std::string bytes = from.snapshot();
    to.restore(bytes);
    CHECK(to.snapshot() == bytes);
    CHECK(shows(to, "[p.x, key == pressed(), key == Key.Down, mine.w.width, mine.h(), Point().x]", "[3, true, true, 20, 10, 0]"));
    zym::Task job = to["job"].as<zym::Task>();
    job.resume();
    CHECK(job.is_done() && data[1].as<int>() == 2 && has(ERROR_OF(function()).message(), "restore"));
    CHECK(has(ERROR_OF(bare.restore(bytes)).message(), "Cannot restore"));
}

} // namespace

int main() {
    packing();
    snapshots();
}

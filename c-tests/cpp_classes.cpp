// The C++ API: bound classes, and who owns their objects.
#include "check.hpp"

using std::string;
using zym::Op;

struct alignas(64) Vec {
    double x, y;

    double norm() const noexcept { return std::hypot(x, y); }
    Vec operator+(const Vec& other) const { return {x + other.x, y + other.y}; }
    bool operator==(const Vec& other) const { return x == other.x && y == other.y; }

    Vec& scale(double by) {
        x *= by, y *= by;
        return *this;
    }
};

struct Counted {
    static inline int alive = 0;
    Counted() { alive++; }
    Counted(const Counted&) = delete;
    virtual ~Counted() { alive--; }
};

struct Named {
    string name = "nobody";
    virtual string describe() const { return name; }
    virtual ~Named() = default;
};

// `Named` is not at the object's own address.
struct Player : Counted, Named {
    explicit Player(string title) {
        if (title.empty()) throw std::invalid_argument("a player needs a name");
        name = std::move(title);
    }
    string describe() const override { return "player " + name; }
    int level() const& { return level_; }
    void set_level(int level) & { level_ = level; }

    Vec position{0, 0}, home{1, 1};
    const int id = 7;
    std::vector<string> items;
    zym::Value memo;

private:
    int level_ = 1;
};

static zym::Vm world() {
    zym::Vm vm;
    vm.bind<Vec>("Vec")
        .constructor<>()
        .constructor<double, double>()
        .field("x", &Vec::x)
        .field("y", &Vec::y)
        .method("norm", &Vec::norm)
        .method("scale", &Vec::scale)
        .method("aligned", [](const Vec* self) { return reinterpret_cast<uintptr_t>(self) % 64 == 0; })
        .op(Op::add, &Vec::operator+)
        .op(Op::equal, &Vec::operator==)
        .op(Op::multiply, [](const Vec& v, double by) { return Vec(v).scale(by); })
        .op(Op::multiply, [](double by, const Vec& v) { return Vec(v).scale(by); })
        .op(Op::negate, [](const Vec& v) { return Vec{-v.x, -v.y}; })
        .op(Op::less, [](const Vec& a, const Vec& b) { return a.norm() < b.norm(); })
        .op(Op::call, [](const Vec& v, double t) { return v.x + v.y * t; })
        .op(Op::get_index, [](const Vec& v, int i) { return std::array{v.x, v.y}.at(static_cast<size_t>(i)); })
        .op(Op::set_index, [](Vec& v, bool first, double to) { (first ? v.x : v.y) = to; })
        .op(Op::length, [](const Vec&) { return 2; })
        .op(Op::display, [](const Vec& v) { return "<" + std::to_string(int(v.x)) + " " + std::to_string(int(v.y)) + ">"; });
    vm.bind<Named>("Named").field("name", &Named::name).method("describe", &Named::describe);
    vm.bind<Player>("Player")
        .base<Named>()
        .constructor<string>()
        .field("position", &Player::position)
        .field("id", &Player::id)
        .field("items", &Player::items)
        .field("memo", &Player::memo)
        .readonly("home", &Player::home)
        .property("level", &Player::level, &Player::set_level)
        .method("tell", [](zym::Context& context, Player& self, const string& name) { return context.call(name, &self); });
    return vm;
}

static void members() {
    zym::Vm vm = world();
    CHECK(shows(vm, "var v = Vec(1, 1) + Vec(2, 3); str(\"%v %v %v %v\", v, v.norm(), typeof v, v.aligned())", "<3 4> 5 Vec true"));
    CHECK(shows(vm, "str(\"%v %v %v %v %v %v\", 2 * v, -v * 3, v(10), v[1], length(v), Vec())", "<6 8> <-9 -12> 43 4 2 <0 0>"));
    CHECK(shows(vm, "v.x += 1; v[false] = 1; v.scale(2).scale(3); var norm = v.norm; str(v) + str(norm() > 24)", "<24 6>true"));
    CHECK(vm["v"].as<Vec>() == Vec{24, 6} && vm.eval<Vec>("Vec(5, 6)").y == 6);
    CHECK(vm.eval<std::vector<bool>>("[v == Vec(24, 6), v == Vec(), v == Player(\"a\"), v == 1, v > Vec()]") ==
          std::vector<bool>{true, false, false, false, true});
    CHECK(shows(vm, "var p = Player(\"ann\"); p.level += 2; p.items = [\"rope\"]; p.position.x = 3\n"
                    "str(\"%v %v %v %v %v\", p.level, p.items[0], p.position, p.home, p.id)", "3 rope <3 0> <1 1> 7"));
    CHECK(shows(vm, "func is_p(other) { return other == p and other != Player(\"ann\") }\np.tell(\"is_p\")", "true"));
}

static void misuse() {
    zym::Vm vm = world();
    vm.eval("var v = Vec(1, 2); var p = Player(\"ann\")");
    FAILS("Vec.scale() argument 1: expected a number, found Player", vm.eval("v.scale(p)"));
    FAILS("Vec.norm() takes 0 arguments, not 1", vm.eval("v.norm(1)"));
    FAILS("Vec.x: expected a number, found string", vm.eval("v.x = \"1\""));
    FAILS("Vec +: expected an instance of Vec, found number", vm.eval("1 + v"));
    FAILS("Vec * has no overload for (Vec, Vec)", vm.eval("v * v"));
    FAILS("Vec() has no overload for (number)", vm.eval("Vec(1)"));
    FAILS("Vec has no field or method 'z'", vm.eval("v.z"));
    FAILS("Player has no field 'id' that can be assigned to", vm.eval("p.id = 1"));
    FAILS("Vec.x: the Vec is read-only", vm.eval("p.home.x = 9"));
    FAILS("a player needs a name", vm.eval("Player(\"\")"));
    ERROR_OF(vm.eval("v[2]"));
    ERROR_OF(vm.eval("v - v"));
    FAILS("Vec is bound already", vm.bind<Vec>("Other"));
    FAILS("Vec is bound already", vm.bind<Counted>("Vec"));
    CHECK(has(ERROR_OF(vm.value(std::make_unique<Counted>())).message(), "the C++ type Counted has no conversion, and is not bound"));
    auto late = vm.bind<Counted>("Counted");
    vm.value(std::make_unique<Counted>());
    CHECK(has(ERROR_OF(late.method("late", [](Counted&) {})).message(), "after its first instance"));
}

static void bases() {
    zym::Vm vm = world();
    vm.def("rename", [](Named& named, string name) { named.name = std::move(name); });
    vm.def("upcast", [](std::shared_ptr<Named> named) { return named; });
    CHECK(shows(vm, "var p = Player(\"ann\"); rename(p, \"bo\"); p.name += \"b\"; p.describe()", "player bob"));
    CHECK(shows(vm, "str(\"%v %v %v %v\", typeof upcast(p), upcast(p) == p, p == upcast(p), upcast(null))", "Named true true null"));
    Player* player = vm["p"].as<Player*>();
    vm["stored"] = static_cast<Named*>(player);
    CHECK(vm.eval<Player*>("upcast(p)") == player && vm["stored"].as<Player*>() == player);
    vm["plain"] = Named();
    FAILS("expected an instance of Player, found Named", vm.eval<Player*>("plain"));

    // One that cannot tell its own class is known by the argument that it came in as.
    struct Point : Vec { int label = 3; };
    vm.bind<Point>("Point").base<Vec>().constructor<>();
    CHECK(shows(vm, "var q = Point().scale(2).scale(2); typeof q", "Vec") && vm["q"].as<Point&>().label == 3);
}

static void ownership() {
    Player mine("mine");
    auto shared = std::make_shared<Player>("shared");
    {
        zym::Vm vm = world();
        vm["mine"] = &mine;
        vm["again"] = std::ref(mine);
        vm["shared"] = shared;
        vm["given"] = std::make_unique<Player>("given");
        vm.def("second", [](Player&, std::shared_ptr<Player> other) -> Vec& { return other->position; });
        vm.eval("mine.level = 5; shared.level = 6; var part = Player(\"whole\").position");
        CHECK(mine.level() == 5 && shared->level() == 6 && vm.eval<bool>("mine == again"));
        CHECK(vm["shared"].as<std::shared_ptr<Player>>() == shared && &vm["again"].as<Player&>() == &mine);
        CHECK(has(ERROR_OF(vm["mine"].as<std::shared_ptr<Player>>()).message(), "borrowed"));
        vm.eval<std::function<void(Player&)>>("(player) => { player.level = 9 }")(mine);
        CHECK(mine.level() == 9);

        // A part keeps its whole alive.
        vm.collect_garbage();
        CHECK(Counted::alive == 4 && shows(vm, "part.scale(2)", "<0 0>"));
        vm.eval("part = second(mine, Player(\"other\")); given = null");
        vm.collect_garbage();
        CHECK(Counted::alive == 3 && shows(vm, "part", "<0 0>"));

        // The collector cannot break this cycle, but the VM's end does.
        vm.eval("var loop = Player(\"loop\"); loop.memo = [loop]; shared.memo = [1]");
    }
    CHECK(Counted::alive == 2 && shared.use_count() == 1);
    ERROR_OF(shared->memo.size());
}

template <int> struct Wide {};

template <int base> static zym::Class<Wide<base>> bind_wide(zym::Vm& vm, const char* name, int methods) {
    auto type = vm.bind<Wide<base>>(name).template constructor<>();
    for (int i = 0; i < methods; i++) type.method("m" + std::to_string(i), [i](Wide<base>&) { return base + i; });
    return type;
}

static void many_methods() {
    zym::Vm vm;
    bind_wide<1000>(vm, "A", 200);
    bind_wide<2000>(vm, "B", 256);
    bind_wide<3000>(vm, "C", 257);
    vm.eval("var a = A(); var b = B()");
    for (int i = 0; i < 200; i++) {
        string call = ".m" + std::to_string(i) + "()";
        CHECK(vm.eval<std::pair<int, int>>("[a" + call + ", b" + call + "]") == std::pair(1000 + i, 2000 + i));
    }
    FAILS("C has more than 256 methods", vm.eval("C()"));
}

int main() {
    members();
    misuse();
    bases();
    CHECK(Counted::alive == 0);
    ownership();
    many_methods();
}

// The C++ API: fields whose parts scripts change in place, read-only ones, and objects that are lent.
#include "check.hpp"

using std::string;
using std::vector;

struct Vec {
    double x = 0;
    void scale(double by) { x *= by; }
};

struct Stats {
    int speed = 1;
    vector<string> tags;
    Vec aim;
    int unseen = 0;
};
ZYM_DATA(Stats, speed, tags, aim);

struct Span {
    int from, to;
};

template <> struct zym::Conversion<Span> {
    static Span from(const Value& value) { return {value["ends"][0].as<int>(), value["ends"][1].as<int>()}; }

    static Value to(Context& context, const Span& span) {
        Value map = context.new_map();
        map["ends"] = vector<int>{span.from, span.to};
        return map;
    }
};

struct Unit {
    int hp = 10;
    vector<int> items{1};
    vector<vector<int>> grid{{1}, {2}};
    std::map<string, int> skills{{"power", 1}};
    std::map<int, Vec> waypoints{{7, {1}}};
    std::optional<Vec> target = Vec{};
    std::variant<int, Vec> goal = Vec{};
    std::array<Vec, 2> eyes{};
    std::list<string> log;
    std::set<int> keys{5};
    Stats stats;
    Span shift{9, 17};
    Vec home;
    vector<Unit> followers;
};

static zym::Vm world() {
    zym::Vm vm;
    vm.bind<Vec>("Vec").constructor<double>().field("x", &Vec::x).method("scale", &Vec::scale)
        .method("peek", [](Vec& self) { return self.x; });
    vm.bind<Unit>("Unit")
        .constructor<>()
        .field("hp", &Unit::hp)
        .field("items", &Unit::items)
        .field("grid", &Unit::grid)
        .field("skills", &Unit::skills)
        .field("waypoints", &Unit::waypoints)
        .field("target", &Unit::target)
        .field("goal", &Unit::goal)
        .field("eyes", &Unit::eyes)
        .field("log", &Unit::log)
        .field("keys", &Unit::keys)
        .field("stats", &Unit::stats)
        .field("shift", &Unit::shift)
        .field("followers", &Unit::followers)
        .readonly("home", &Unit::home)
        .readonly("fixedGrid", &Unit::grid)
        .readonly("band", &Unit::followers)
        .property("bag", [](const Unit& self) { return self.items; }, [](Unit& self, vector<int> items) { self.items = items, self.hp++; })
        .property("spot", [](const Unit& self) { return self.home; }, [](Unit& self, const Vec& spot) { self.home = spot; })
        .method("inventory", [](Unit& self) -> vector<int>& { return self.items; })
        .method("add", [](Unit& self, int item) { self.items.push_back(item); })
        .method("count", [](const Unit& self) { return self.items.size(); });
    return vm;
}

static void lists() {
    Unit unit;
    zym::Vm vm = world();
    vm["u"] = &unit;
    CHECK(shows(vm, "u.items[0] = 9; push(u.items, 2); [typeof u.items, u.count(), join(u.items, \"-\"), isFrozen(u.items)]", "[list, 2, 9-2, false]"));
    CHECK(shows(vm, "insert(u.items, 1, 5); sort(u.items); u.items[2] += 1; var r = ref u.items[0]; r = 3; u.items", "[3, 5, 10]"));
    CHECK(unit.items == vector<int>{3, 5, 10});
    CHECK(shows(vm, "r = 4; reverse(u.items); [pop(u.items), shift(u.items), u.items == u.items]", "[4, 10, true]") && unit.items == vector<int>{5});
    vm["u"].as<Unit&>().items = {1};
    vm.eval("u.items").push(2);
    vm.eval("u.items")[0] = 7;
    vm.eval("push(u.inventory(), 3); push(u.log, \"b\"); insert(u.log, 0, \"a\"); u.eyes[1].x = 2");
    CHECK(unit.items == vector<int>{7, 2, 3} && unit.log == std::list<string>{"a", "b"} && unit.eyes[1].x == 2);

    // A change that C++ cannot hold is an error at once, and is undone.
    CHECK(shows(vm, "var l = u.items; [pcall(func() { l[1] = \"x\" }).error, l]", "[Unit.items[1]: expected a number, found string, [7, 2, 3]]"));
    FAILS("Unit.items[3]: expected a number, found null", vm.eval("push(u.items, null)"));
    FAILS("Unit.items[3]: expected a number, found boolean", vm.eval("u.items").push(true));
    FAILS("Unit.eyes: its length is fixed", vm.eval("pop(u.eyes)"));

    // A list that a script has kept is behind C++ until the field is read again.
    vm.eval("u.add(4); push(l, 5); u.add(6); l[0] = 0");
    CHECK(unit.items == vector<int>{0, 2, 3, 4, 5, 6});
    CHECK(has(ERROR_OF(vm.eval("u.add(7); reverse(l)")).message(), "read the field again") && unit.items.size() == 7);

    // Copies are the script's own, and so is what the field held before it was assigned to.
    CHECK(shows(vm, "var c = clone u.items; push(c, \"x\"); u.items = [1]; push(l, 8); [length(l), u.items]", "[8, [1]]"));
    vm.eval("var row = u.grid[0]; u.grid[0] = u.grid[1]; u.grid[1] = row; u.grid[1][0] = 3; GC.cycle()");
    vm.eval("row = u.grid[1]; shift(u.grid); push(row, 4)");
    CHECK(unit.grid == vector<vector<int>>{{3, 4}});
    vm.eval("freeze(u.items); push(u.items, 2)");
    CHECK(unit.items == vector<int>{1, 2});
}

static void objects_in_lists() {
    Unit unit;
    unit.followers.resize(3);
    zym::Vm vm = world();
    vm["u"] = &unit;
    auto health = [&] {
        vector<int> all;
        for (const Unit& follower : unit.followers) all.push_back(follower.hp);
        return all;
    };
    vm.eval("var all = u.followers; all[0].hp = 3; all[1].hp = 1; all[2].hp = 2; var first = all[0]; push(first.items, 8)");
    vm.eval("sort(all, (a, b) => a.hp - b.hp); for (var i = 0; i < 20; i++) push(all, Unit()); first.hp = 4");
    vm.eval("while (length(all) > 3) pop(all)");
    CHECK(health() == vector<int>{1, 2, 4} && unit.followers[2].items == vector<int>{1, 8});
    vm.eval("var t = u.followers[0]; all = null; GC.cycle(); u.followers[0] = u.followers[1]; u.followers[1] = t");
    CHECK(health() == vector<int>{2, 1, 4});
    CHECK(shows(vm, "var last = pop(u.followers); last.hp += 1; [last.hp, first.hp, last.items]", "[5, 5, [1, 8]]"));
    vm.eval("var second = u.followers[1]");
    unit.followers = {};
    FAILS("Unit.hp: the Unit is no longer where it was found in C++", vm.eval("second.hp"));
    CHECK(has(ERROR_OF(vm.eval("var n = Unit(); while (true) { push(n.followers, Unit()); n = n.followers[0] }")).message(), "too deeply"));
}

static void other_containers() {
    Unit unit;
    zym::Vm vm = world();
    vm["u"] = &unit;
    CHECK(shows(vm, "u.skills.power += 4; u.skills[\"luck\"] = 2; u.skills.rage = 1; u.skills.rage = null; size(u.skills)", "2"));
    CHECK(unit.skills == std::map<string, int>{{"luck", 2}, {"power", 5}});
    CHECK(shows(vm, "[pcall(func() { u.skills.luck = [] }).error, u.skills.luck]", "[Unit.skills.luck: expected a number, found list, 2]"));
    const Vec* stable = &unit.waypoints.at(7);
    vm.eval("u.waypoints[7].x = 3; u.waypoints[8] = Vec(4); u.waypoints[8].scale(2)");
    CHECK(stable->x == 3 && unit.waypoints.at(8).x == 8);
    CHECK(shows(vm, "var w = u.waypoints[8]; clear(u.waypoints); w.x", "8") && unit.waypoints.empty());

    vm.eval("u.target.x = 3; u.goal.x = 4; var other = Unit(); var t = u.target; u.target = other.target; other.target = t");
    CHECK(unit.target->x == 0 && vm.eval<double>("other.target.x") == 3 && std::get<Vec>(unit.goal).x == 4);
    vm.eval("t = u.target");
    unit.target.reset();
    CHECK(has(ERROR_OF(vm.eval("t.x")).message(), "no longer") && shows(vm, "u.target", "null"));

    unit.stats.unseen = 6;
    vm.eval("var s = u.stats; u.stats.speed = 2; push(s.tags, \"fast\"); s.aim.x = 1; s.tags = [\"a\"]; push(s.tags, \"b\")");
    CHECK(unit.stats.speed == 2 && unit.stats.tags == vector<string>{"a", "b"} && unit.stats.aim.x == 1 && unit.stats.unseen == 6);
    FAILS("Unit.stats.sped: there is no such member", vm.eval("u.stats.sped = 3"));

    vm.eval("push(u.keys, 1); var ends = u.shift.ends; ends[0] = 8; GC.cycle(); ends[1] = 16");
    CHECK(unit.keys == std::set<int>{1, 5} && unit.shift.from == 8 && unit.shift.to == 16);
    unit.shift.to = 20;
    CHECK(has(ERROR_OF(vm.eval("ends[0] = 7")).message(), "read the field again") && unit.shift.to == 20);

    vm.eval("push(u.bag, 2); u.spot.x = 5; u.spot.scale(2)");
    CHECK(unit.items == vector<int>{1, 2} && unit.hp == 11 && unit.home.x == 10);
}

static void read_only_members() {
    Unit unit;
    unit.home.x = 1;
    unit.followers.resize(1);
    zym::Vm vm = world();
    vm["u"] = &unit;
    vm.def("hurt", [](Unit* victim) { victim->hp--; });
    FAILS("Vec.x: the Vec is read-only", vm.eval("u.home.x = 3"));
    FAILS("Vec.scale(): the Vec is read-only", vm.eval("var h = u.home; h.scale(2)"));
    FAILS("hurt() argument 1: the Unit is read-only", vm.eval("hurt(u.band[0])"));
    for (const char* source : {"pop(u.fixedGrid)", "u.fixedGrid[0][0] = 2", "push(u.band[0].items, 1)", "u.band[0].stats.speed = 1"})
        CHECK(has(ERROR_OF(vm.eval(source)).message(), "frozen"));
    CHECK(has(ERROR_OF(vm.eval("u.band[0].target.x = 1")).message(), "read-only"));
    CHECK(shows(vm, "[h.x, h.peek(), u.band[0].count(), u.fixedGrid]", "[1, 1, 1, [[1], [2]]]"));
}

struct Entity {
    virtual ~Entity() = default;
    virtual string kind() const { return "entity"; }
    int hp = 10;
    vector<int> items;
    Vec position;
};

struct Boss : Entity {
    string kind() const override { return "boss"; }
};

static void lending() {
    zym::Vm vm = world();
    vm.bind<Entity>("Entity").field("hp", &Entity::hp).field("items", &Entity::items).field("position", &Entity::position)
        .method("kind", &Entity::kind);
    vm.eval("var kept, part, list\n"
            "func keep(e) { kept = e; part = e.position; list = e.items; return e.kind() }\n"
            "func hurt(e) { e.hp -= 1; return keep(e) }");
    Boss boss;
    Entity& entity = boss;
    CHECK(vm.call<string>("hurt", entity) == "boss" && boss.hp == 9);
    FAILS("Entity.hp: the Entity was only lent, and the loan has ended", vm.eval("kept.hp"));
    CHECK(vm.call<string>("keep", std::as_const(entity)) == "boss");
    CHECK(has(ERROR_OF(vm.call("hurt", std::as_const(entity))).message(), "read-only"));
    CHECK(has(ERROR_OF(vm["copy"] = entity).message(), "would slice"));

    auto plain = std::make_unique<Entity>();
    vm.call("hurt", *plain);
    CHECK(plain->hp == 9);
    plain.reset();
    CHECK(shows(vm, "part.x = 2; push(list, 1); [kept.hp, kept.position.x, kept.items]", "[9, 2, [1]]"));

    // One that is not polymorphic is copied.
    Unit unit;
    vm.eval("(u) => { u.hp = 0 }")(unit);
    CHECK(unit.hp == 10);

    {
        auto brief = std::make_unique<Entity>();
        zym::Loan loan = vm.lend(*brief);
        vm.call("hurt", loan);
        vm.eval("kept.hp -= 1; push(list, 1)");
        CHECK(brief->hp == 8 && brief->items.size() == 1);
    }
    for (const char* source : {"kept.kind()", "part.x = 1", "push(list, 1)"}) CHECK(has(ERROR_OF(vm.eval(source)).message(), "loan has ended"));

    vm.def("byReference", [&]() -> const Entity& { return boss; });
    vm.def("byPointer", [&]() -> const Entity* { return &boss; });
    CHECK(shows(vm, "byReference().kind() + byPointer().kind()", "bossboss"));
    FAILS("Entity.hp: the Entity is read-only", vm.eval("byPointer().hp = 1"));
}

int main() {
    lists();
    objects_in_lists();
    other_containers();
    read_only_members();
    lending();
}

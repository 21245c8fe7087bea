// The C++ API: enums, namespaces, static members, loops, notes and declarations.
#include "check.hpp"

using std::string;
using std::vector;
using zym::Value;

enum class Color { red = 1, green = -4, unnamed };

static void enums() {
    zym::Vm vm;
    vm.set_fuel(1000);
    vm.bind_enum<Color>("Color", {{"RED", Color::red}, {"GREEN", Color::green}});
    CHECK(vm.fuel() == 1000);
    vm.def("other", [](Color color) { return color == Color::red ? Color::green : Color::red; });
    CHECK(shows(vm, "[other(Color.RED), other(\"GREEN\") == Color.RED]", "[Color.GREEN, true]"));
    CHECK(vm.eval<Color>("Color.GREEN") == Color::green);
    FAILS("other() argument 1: expected a value of Color, found number", vm.eval("other(1)"));
    FAILS("other() argument 1: Color has no value 'BLUE'", vm.eval("other(\"BLUE\")"));
    FAILS("Color has no name for -3", vm.value(Color::unnamed));
    FAILS("Color is bound already", vm.bind_enum<Color>("Hue", {}));
}

struct Vec {
    double x;
};

struct Squad {
    std::deque<Vec> members{{1}, {2}};
    auto begin() { return members.begin(); }
    auto end() { return members.end(); }
};

static void namespaces_and_statics() {
    zym::Vm vm;
    vm.space("Audio").def("volume", [](double x) { return x / 2; }).constant("RATES", vector<int>{22, 44});
    vm.space("Audio").space("Music").def("play", [] { return "la"; });
    CHECK(shows(vm, "[Audio.volume(4), Audio.RATES[1], Audio.Music.play(), Audio.Music]", "[2, 44, la, <namespace Audio.Music>]"));
    FAILS("Audio has no member 'volum'", vm.eval("Audio.volum(1)"));
    FAILS("Cannot assign to 'RATES': the members of Audio are constant", vm.eval("Audio.RATES = 1"));
    FAILS("Audio.volume() takes 1 argument, not 0", vm.eval("Audio.volume()"));
    CHECK(has(ERROR_OF(vm.eval("pop(Audio.RATES)")).message(), "frozen"));
    FAILS("max is defined already, and is not a namespace", vm.space("max"));

    vm.bind<Vec>("Vec").constructor<double>().field("x", &Vec::x).static_function("zero", [] { return Vec{0}; })
        .constructor<>().constant("ONE", Vec{1});
    CHECK(shows(vm, "[Vec(2).x, Vec().x, Vec.zero().x, Vec.ONE.x, Vec]", "[2, 0, 0, 1, <class Vec>]"));
    FAILS("Vec.x: the Vec is read-only", vm.eval("Vec.ONE.x = 2"));
    vm.bind<Squad>("Squad").constant("MOST", 8);
    FAILS("Squad has no constructor", vm.eval("Squad()"));
}

static void loops_over_classes() {
    struct Countdown { int from; };
    Squad squad;
    zym::Vm vm;
    vm.bind<Vec>("Vec").field("x", &Vec::x);
    vm.bind<Squad>("Squad").iterable();
    vm.bind<Countdown>("Countdown").constructor<int>().op(zym::Op::iterate, [](const Countdown& self) {
        return zym::Range{static_cast<double>(self.from), 0, -1};
    });
    vm["squad"] = &squad;
    CHECK(shows(vm, "var last; for (var i, v in squad) { v.x += i * 10; last = v }\nlast.x", "12") && squad.members[1].x == 12);
    squad.members.clear();
    CHECK(has(ERROR_OF(vm.eval("last.x")).message(), "no longer"));
    CHECK(shows(vm, "var text = \"\"; for (var n in Countdown(3)) text += str(n)\ntext", "321"));
}

static void costs() {
    zym::Vm vm;
    vm.def("heavy", [](double x) { return x; }, zym::Cost{500, 64});
    vm.space("Map").def("path", [] {}, zym::Cost{300});
    vm.eval("func twice() { heavy(1); heavy(2) }");
    ZymBounds bounds{};
    bounds.struct_size = sizeof bounds;
    CHECK(zym_functionBounds(vm.raw(), vm["twice"].as<Value>().raw(), &bounds) && bounds.fuel >= 1000 && bounds.heap_bytes >= 128);
    vm.set_fuel(2000);
    vm.eval("twice(); Map.path()");
    CHECK(vm.fuel() <= 700 && vm.fuel() > 600 && ERROR_OF(vm.call("twice")).kind() == ZYM_ERROR_KIND_FUEL);
}

static string declarations(zym::Vm& vm) {
    std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen("host.zym", "w+b"), std::fclose);
    vm.write_declarations(file.get());
    std::rewind(file.get());
    string text(4096, 0);
    text.resize(std::fread(text.data(), 1, text.size(), file.get()));
    return text;
}

static void notes() {
    zym::Vm vm;
    vm.def("spawn", [](const string&, std::optional<int>) { return Vec{1}; }, zym::Params{"kind", "hp"}, zym::Doc{"Makes one.\nOr not."});
    vm.bind<Vec>("Vec", {"A point."})
        .constructor<double>(zym::Params{"x"})
        .field("x", &Vec::x, {"Across."})
        .method("near", [](const Vec&, const vector<Vec>&, zym::Rest) { return true; }, zym::Params{"others", "more"})
        .static_function("zero", [] { return Vec{0}; });
    vm.space("Audio").def("stop", [] {});
    vm["gravity"] = 9.8;
    FAILS("spawn() argument 2 (hp): expected a number, found string", vm.eval("spawn(\"a\", \"b\")"));
    FAILS("f() needs one name for each parameter of the callable before them", vm.def("f", [](int) {}, zym::Params{"a", "b"}));
    string text = declarations(vm);
    CHECK(is(text, "var Audio: Audio_namespace\n\n"
                   "class Audio_namespace {\n    func stop() {}\n}\n\n"
                   "/// A point.\nclass Vec {\n"
                   "    func init(x: number) {}\n"
                   "    func near(others: [Vec], ...more) -> bool {}\n"
                   "    /// Across.\n    var x: number\n"
                   "    static func zero() -> Vec {}\n}\n\n"
                   "var gravity: number\n\n"
                   "/// Makes one.\n/// Or not.\nfunc spawn(kind: string, hp: number = null) -> Vec {}\n"));
    zym::Vm().compile(text);
}

// A standard type that has a conversion, or none, can be bound instead.
static void bound_standard_types() {
    using Queue = std::deque<std::unique_ptr<int>>;
    using Tally = std::multiset<int>;
    zym::Vm vm;
    vm.bind<Queue>("Queue").constructor<>().method("add", [](Queue& self) { self.emplace_back(); });
    vm.def("count", [](const Queue& queue, const Tally& tally) { return queue.size() + tally.size(); });
    vm.bind<Tally>("Tally");
    vm["tally"] = Tally{1, 1};
    CHECK(vm.eval<int>("var q = Queue(); q.add(); count(q, tally)") == 3 && vm["q"].as<Queue&>().size() == 1);
}

int main() {
    enums();
    namespaces_and_statics();
    loops_over_classes();
    costs();
    notes();
    bound_standard_types();
}

// The C++ API: conversions, values and their lifetimes.
#include "check.hpp"

#include <thread>

using std::string;
using std::vector;
using zym::Value;

struct Unit {
    string name;
    vector<Unit> followers;
};

template <> struct zym::Conversion<Unit> {
    static Unit from(const Value& value) {
        return {value["name"].as<string>(), value["followers"].value_or(vector<Unit>{})};
    }

    // Whatever is being converted around it must survive a collection.
    static Value to(Context& context, const Unit& unit) {
        Value map = context.new_map();
        map["name"] = unit.name;
        context.collect_garbage();
        if (!unit.followers.empty()) map["followers"] = unit.followers;
        return map;
    }
};

enum class Side : unsigned char { left, right };

template <class T> static bool survives(zym::Vm& vm, const T& data) { return vm.call<T>("same", data) == data; }

static void round_trips() {
    zym::Vm vm;
    vm.eval("func same(x) { GC.cycle(); return x }");
    CHECK(survives(vm, true) && survives(vm, 0.1) && survives(vm, 0.5f) && survives(vm, Side::right));
    CHECK(survives(vm, string("\xff\0z", 3)) && survives(vm, string()) && survives(vm, INT64_MIN));
    CHECK(survives(vm, vector<bool>{true, false}) && survives(vm, vector<std::optional<int>>{1, {}, 3}));
    CHECK(survives(vm, std::map<string, vector<string>>{{"a b", {"x", "y"}}, {"7", {}}}));
    CHECK(survives(vm, std::unordered_map<string, int>{{"one", 1}}) && survives(vm, std::array<int, 2>{1, 2}));
    CHECK(survives(vm, std::tuple<int, string, std::pair<bool, double>>{1, "two", {true, 4.5}}));
    CHECK(vm.call<string>("same", "text") == "text" && vm.call<string>("same", std::string_view()).empty());
    CHECK(vm.call("same", nullptr).is_null() && vm.call("same", std::nullopt).is_null());
    CHECK(vm.call("same", static_cast<const char*>(nullptr)).is_null());
    auto [number, text] = vm.eval<std::pair<int, string>>("[1, str(2)]");
    CHECK(number == 1 && text == "2");
    CHECK(vm.eval<std::map<string, int>>("struct P { x }\nvar n = 4\nvar p = P{.x = ref n}\nn = 5\np").at("x") == 5);
}

struct Loot {
    string name;
    std::optional<int> price = 5;
    vector<Loot> inside;

    bool operator==(const Loot& other) const { return name == other.name && price == other.price && inside == other.inside; }
};
ZYM_DATA(Loot, name, price, inside);

static void standard_types() {
    zym::Vm vm;
    vm.eval("func same(x) { GC.cycle(); return x }");
    using Mixed = std::variant<std::monostate, int, double, vector<int>, vector<string>>;
    for (const Mixed& mixed : {Mixed(), Mixed(1), Mixed(1.5), Mixed(vector{1}), Mixed(vector<string>{"a"})}) CHECK(survives(vm, mixed));
    FAILS("expected one of null, number, number, [number], [string], found boolean", vm.eval<Mixed>("true"));
    CHECK(survives(vm, std::set<string>{"a", "b"}) && survives(vm, std::unordered_set<int>{1, 2}));
    CHECK(survives(vm, std::deque<int>{1, 2}) && survives(vm, std::list<bool>{true}) && survives(vm, std::filesystem::path("a/b c")));
    CHECK(survives(vm, std::map<Side, std::map<double, string>>{{Side::left, {{0.5, "half"}}}}));
    CHECK(survives(vm, std::map<std::pair<int, int>, int>{{{1, 2}, 3}}) && is(vm.value(std::map<int, int>{{1, 2}}).str(), "Table{1: 2}"));
    FAILS("[7]: expected a number, found string", vm.eval<std::map<int, int>>("Table([[7, \"x\"]])"));

    CHECK(survives(vm, Loot{"chest", {}, {{"coin", 1, {}}}}));
    CHECK(vm.eval<Loot>("struct L { name, inside }\nL{.name = \"a\", .inside = []}") == Loot{"a", {}, {}});
    FAILS("inside[0].name: expected a string, found null", vm.eval<Loot>("return {name: \"a\", inside: [{}]}"));
}

// What would not read back as it was written is refused.
static void lossy_data() {
    zym::Vm vm;
    FAILS("hand: a script's map cannot hold null, so the key would be lost", vm.value(std::map<string, std::optional<int>>{{"hand", {}}}));
    ERROR_OF(vm.value(std::unordered_map<int, Value>{{1, Value()}}));
    ERROR_OF(vm.value(std::map<std::optional<int>, int>{{std::nullopt, 1}}));
    ERROR_OF(vm.value(std::optional<std::optional<int>>(std::in_place)));
    ERROR_OF(vm.eval<std::map<float, int>>("Table([[1, 1], [1.000000000001, 2]])"));
    ERROR_OF(vm.value(string("a\0b", 3)).as<const char*>());
    FAILS("the number is too large for a float", vm.eval<float>("1e300"));
}

static void loops() {
    zym::Vm vm;
    string seen;
    for (const char* source : {"var n = 2; [1, ref n]", "return {a: 1, b: 2}", "Table([[true, 1]])", "range(5, 0, -3)"}) {
        Value container = vm.eval(source);
        for (const Value& item : container) seen += item.str() + " ";
        for (const auto& [key, value] : container.entries()) seen += key.str() + "=" + value.str() + " ";
    }
    CHECK(is(seen, "1 2 0=1 1=2 a b a=1 b=2 true true=1 5 2 0=5 1=2 "));

    seen.clear();
    vm.eval("var m = {a: [1], b: [2], c: [3]}");
    for (auto [key, value] : vm["m"].entries()) {
        vm.eval("m.b = null; m.z = 1; GC.cycle()");
        seen += key.str() + value.str();
    }
    CHECK(is(seen, "a[1]c[3]"));
    FAILS("expected a list, a map, a table, a struct or a range, found null", vm["absent"].begin());

    Value table = vm.new_table(), key = vm.new_list();
    table[1] = "one";
    table["1"] = "text";
    table.at(key) = zym::Range{0, 3};
    CHECK(table.size() == 3 && table.at(1.0).as<string>() == "one" && table.at(key).as<zym::Range>().end == 3);
    FAILS("a table's key cannot be null or NaN", table.at(nullptr));
    FAILS("Cannot change a frozen table", table.freeze()[2] = 1);
    ERROR_OF(vm.value(zym::Range{0, 1, 0}));
}

static void script_classes() {
    zym::Vm vm;
    vm.eval("class Enemy { var hp\n func init(hp) { this.hp = hp }\n func hurt(by = 1) { this.hp -= by; return this.hp }\n"
            " static func rat() { return Enemy(2) } }\nclass Boss : Enemy {}");
    Value enemy = vm["Enemy"], boss = vm["Boss"](10);
    CHECK(enemy.is_class() && boss.is_instance_of(enemy) && boss.class_of().str() == "<class Boss>" && enemy.class_of().is_null());
    CHECK(boss.call_method<int>("hurt", 3) == 7 && boss["hp"].as<int>() == 7 && vm["Enemy"].call_method("rat")["hp"].as<int>() == 2);
    CHECK(!boss.try_call_method("heal") && vm.value("a").call_method<string>("upper") == "A");
}

static void buffers() {
    zym::Vm vm;
    vm.def("fill", [](zym::Bytes bytes, uint8_t with) { std::fill(bytes.begin(), bytes.end(), with); });
    Value buffer = vm.new_buffer(8);
    vm.call("fill", buffer, 7);
    Value copy = vm.value(buffer.as<zym::Bytes>());
    vm.call("fill", buffer, 0);
    CHECK(copy.is_buffer() && copy.as<zym::Bytes>().size() == 8 && copy.as<zym::Bytes>()[7] == 7);
    FAILS("fill() argument 1: expected a buffer, found list", vm.eval("fill([], 1)"));
#ifdef __cpp_lib_span
    buffer.as<std::span<float>>()[1] = 1;
    CHECK(buffer.as<std::span<const float>>()[1] == 1 && buffer.as<std::span<std::byte>>().size() == 8);
    FAILS("the buffer's size, 3, is no multiple of 4", vm.new_buffer(3).as<std::span<float>>());
#endif
}

static void integers() {
    zym::Vm vm;
    CHECK(vm.eval<uint8_t>("255") == 255 && vm.eval<int8_t>("-128") == -128);
    FAILS("expected a whole number from 0 to 255, found 256", vm.eval<uint8_t>("256"));
    FAILS("expected a number, found string", vm.eval<int>("\"1\""));
    for (double number : {-1.0, 0.5, HUGE_VAL, std::nan("")}) ERROR_OF(vm.value(number).as<uint64_t>());
    ERROR_OF(vm.eval<int64_t>("pow(2, 63)"));
    ERROR_OF(vm.eval<uint64_t>("pow(2, 64)"));
    CHECK(vm.eval<uint64_t>("pow(2, 63)") == 1ULL << 63 && vm.value(1LL << 53).as<long long>() == 1LL << 53);
    FAILS("a number cannot hold 9007199254740993 exactly", vm.value((1LL << 53) + 1));
    ERROR_OF(vm.value(INT64_MAX));
    FAILS("[1]: a number cannot hold 18446744073709551615 exactly", vm.value(vector<uint64_t>{1, UINT64_MAX}));
}

static void mismatches() {
    zym::Vm vm;
    FAILS("a[1]: expected a boolean, found number", vm.eval<std::map<string, vector<bool>>>("return {a: [true, 1]}"));
    FAILS("expected a list of 2, found one of 1", vm.eval<std::pair<int, int>>("[1]"));
    FAILS("expected a list, found null", vm.eval<vector<int>>("null"));
    CHECK(has(ERROR_OF(vm.eval(string("1\0+", 3))).message(), "NUL"));
    CHECK(has(ERROR_OF(vm.value(std::map<string, int>{{string("a\0b", 3), 1}})).message(), "NUL"));
    vm["key"] = string("a\0b", 3);
    CHECK(has(ERROR_OF(vm.eval<std::map<string, int>>("return {a: 1, (key): 2}")).message(), "NUL"));
    vm.eval("var big = repeat(\"x\", 100000)\n"
            "for (var i = 0; i < 3; i++) { var outer = []; for (var j = 0; j < 200; j++) push(outer, big); big = outer }");
    CHECK(has(ERROR_OF(vm["big"].as<vector<vector<vector<string>>>>()).message(), "too often"));
    CHECK(vm["big"][0][0][0].as<string>().size() == 100000);
}

static void own_conversions() {
    zym::Vm vm;
    vm.eval("func both(a, b, c) { return [b[0], c] }");
    Unit chief{"chief", {{"first", {}}, {"second", {{"third", {}}}}}};
    auto units = vm.call<vector<Unit>>("both", "kept", vector<Unit>{chief, chief}, chief);
    CHECK(units.size() == 2 && units[0].followers[1].followers[0].name == "third" && units[1].name == "chief");
    FAILS("followers[0].name: expected a string, found null", vm.eval<Unit>("return {name: \"a\", followers: [{}]}"));
    CHECK(has(ERROR_OF(vm.eval<Unit>("var a = {name: \"a\"}\na.followers = [a]\na")).message(), "contains itself"));
}

static void slots() {
    zym::Vm vm;
    vm["settings"] = vm.new_map();
    vm["settings"]["sizes"] = vector<int>{1, 2};
    vm["settings"]["sizes"][1] = "two";
    vm["alias"] = vm["settings"]["sizes"];
    Value sizes = vm["alias"];
    sizes.push(3.5);
    CHECK(shows(vm, "settings.sizes", vm.eval("[1, \"two\", 3.5]").str().c_str()) && sizes.size() == 3);
    CHECK(sizes.is<vector<int>>() && !sizes.is<string>() && sizes.is_list());
    CHECK(vm["absent"].value_or(7) == 7 && vm["settings"]["absent"].as<Value>().is_null());
    FAILS("absent: expected a number, found null", vm["absent"].as<int>());
    FAILS("The list has no item 3", sizes[3] = 1);
    FAILS("Only a map or a struct has keys, not list", sizes["x"].as<int>());
    FAILS("Cannot take an item of null", Value()[0].as<int>());

    Value point = vm.eval("struct Point { x, y }\nvar n = 1\nPoint{.x = ref n, .y = 2}");
    point["x"] = 10;
    CHECK(vm["n"].as<int>() == 10 && point.keys() == vector<string>{"x", "y"});
    FAILS("Point has no field 'z'", point["z"] = 1);
    CHECK(vm["max"](1, 2).as<int>() == 2 && Value().str() == "null" && !Value().as<std::optional<int>>());
}

static void lifetimes() {
    zym::Vm first, second;
    Value text = first.eval("repeat(\"x\", 1000000)"), copy = text, number = first.eval("7");
    text = Value();
    first.eval("GC.cycle()");
    CHECK(copy.as<std::string_view>().size() == 1000000);
    copy = first.eval("() => 1");
    first.collect_garbage();
    CHECK(first.memory_used() < 100000);

    FAILS("the value belongs to another VM", second["f"] = copy);
    CHECK(second.call<int>("abs", number) == 7);
    zym::Program program = first.compile("return 1");
    CHECK(has(ERROR_OF(second.run(program)).message(), "another VM"));

    zym::Vm moved = std::move(first);
    ERROR_OF(first.eval("1"));
    std::thread([&] { CHECK(copy.call<int>() == 1 && moved.run<int>(program) == 1); }).join();
    zym::Context context = moved;
    zym::Task task(copy);
    moved = zym::Vm();
    Value late = copy;
    FAILS("The VM has been destroyed", late());
    ERROR_OF(late.str());
    ERROR_OF(late.is_list());
    ERROR_OF(task.resume());
    ERROR_OF(context.eval("1"));
    CHECK(number.as<int>() == 7 && moved.run<int>(moved.load(program.bytecode())) == 1);
}

int main() {
    round_trips();
    standard_types();
    lossy_data();
    loops();
    script_classes();
    buffers();
    integers();
    mismatches();
    own_conversions();
    slots();
    lifetimes();
}

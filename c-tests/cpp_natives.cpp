// The C++ API: natives, errors, limits, tasks and reload.
#include "check.hpp"

#include <fstream>
#include <thread>

using std::string;
using zym::Value;

static int twice(int x) noexcept { return 2 * x; }

static void signatures() {
    zym::Vm vm;
    vm.def("twice", twice);
    vm.def("next", [count = std::make_unique<int>(0)]() mutable { return ++*count; });
    vm.def("greet", [](std::string_view name, std::optional<string> word) { return word.value_or("hi") + " " + string(name); });
    vm.def("count", [](const char* label, const zym::Rest& rest) { return label + std::to_string(rest.size()); });
    vm.def("kind", [](int) { return "whole"; }, [](double) { return "real"; }, [](const string&) { return "text"; },
           [](int, bool) { return "pair"; });
    vm.def("adder", [](double base) { return [base](double x) { return base + x; }; });
    vm.def("names", [] { return std::map<string, std::vector<string>>{{"a", {"b", "c"}}, {"d", {"e"}}}; });
    vm["again"] = twice;

    CHECK(vm.eval<int>("next(); next() + twice(4) + again(1) + adder(10)(20)") == 42);
    CHECK(shows(vm, "greet(\"a\") + greet(\"b\", \"yo\") + count(\"n\") + count(\"n\", 1, ...[[], 3])", "hi ayo bn0n3"));
    CHECK(shows(vm, "kind(1) + kind(1.5) + kind(\"\") + kind(1, true)", "wholerealtextpair"));
    CHECK(shows(vm, "var all = []; for (var i = 0; i < 50; i++) push(all, names()); all[0].a[1] + all[49].d[0]", "ce"));
    CHECK(vm.eval<int>("var n = 4; var list = [ref n]; func pass(ref x) { return twice(x) }\ntwice(...list) + pass(n)") == 16);

    FAILS("twice() argument 1: expected a number, found string", vm.eval("twice(\"4\")"));
    FAILS("twice() takes 1 argument, not 2", vm.eval("twice(1, 2)"));
    FAILS("greet() takes 1 to 2 arguments, not 0", vm.eval("greet()"));
    FAILS("count() takes 1 or more arguments, not 0", vm.eval("count()"));
    FAILS("kind() has no overload for (list)", vm.eval("kind([])"));
    FAILS("kind() argument 2: expected a boolean, found null", vm.eval("kind(1, null)"));
    vm.def("find", [](std::vector<int>) { return "ids"; }, [](std::vector<string>) { return "names"; },
           [](std::map<string, int>) { return "counts"; }, [](std::map<string, std::optional<std::vector<bool>>>) { return "flags"; });
    CHECK(shows(vm, "[find([1]), find([\"bat\"]), find([]), find({a: 1}), find({a: [true]})]", "[ids, names, ids, counts, flags]"));
    FAILS("find() argument 1: [0]: expected a number, found boolean", vm.eval("find([true])"));
    FAILS("'a b' is not a name", vm.def("a b", twice));
    vm.def("huge", [] { return UINT64_MAX; });
    CHECK(has(ERROR_OF(vm.eval("huge()")).message(), "huge() result: "));
}

static void closures_are_destroyed() {
    auto token = std::make_shared<string>("still here");
    {
        zym::Vm vm;
        vm.def("once", [token](zym::Context& context) {
            context.def("once", [] { return "gone"; });
            context.collect_garbage();
            return *token;
        });
        CHECK(shows(vm, "once() + once()", "still heregone"));
        vm.collect_garbage();
        CHECK(token.use_count() == 1);
        vm.def("holder", [token, held = vm.eval("[1]")] { return held; });
    }
    CHECK(token.use_count() == 1);
}

static void exceptions() {
    zym::Vm vm;
    vm.def("refuse", [] { throw std::out_of_range("100%s"); });
    vm.def("odd", [] { throw 7; });
    zym::Error error = ERROR_OF(vm.run(vm.compile("func inner() {\n  refuse()\n}\ninner()", "main.zym")));
    CHECK(error.kind() == ZYM_ERROR_KIND_RUNTIME && error.file() == "main.zym" && error.line() == 2 && error.column() > 0);
    CHECK(is(error.what(), "100%s\n[main.zym] line 2\n    at [main.zym] line 4 (called from <script>)"));
    CHECK(error.frames().size() == 2 && error.frames()[0].function == "inner");
    CHECK(shows(vm, "pcall(refuse).error", "100%s") && has(ERROR_OF(vm.eval("odd()")).message(), "not a std::exception"));

    error = ERROR_OF(vm.compile("var = 1\nvar ok = 2\nvar = 3", "bad.zym"));
    CHECK(error.kind() == ZYM_ERROR_KIND_SYNTAX && error.line() == 1 && error.further().at(0).line() == 3);
    CHECK(has(error.what(), "\n[bad.zym] line 3: "));
    CHECK(ERROR_OF(vm.load("not bytecode")).kind() == ZYM_ERROR_KIND_BYTECODE);
    CHECK(ERROR_OF(vm.run(vm.load(vm.compile("\nrefuse()").bytecode(false)))).line() == 0);
    CHECK(has(ERROR_OF(vm.call("absent")).message(), "absent") && has(ERROR_OF(vm.run_file("none.zym")).message(), "none.zym"));

    std::ofstream("part.zym") << "return 20";
    std::ofstream("whole.zym") << "return import(\"part\") + 1";
    CHECK(vm.run_file<int>("whole.zym") == 21);
}

struct Denied : std::runtime_error {
    using runtime_error::runtime_error;
};

static bool nests_denial(zym::Vm& vm, const char* source) {
    zym::Result<Value> result = vm.try_eval(source);
    try {
        try {
            result.value();
        } catch (const zym::Error& error) {
            std::rethrow_if_nested(error);
        }
    } catch (const Denied&) {
        return result.error().cause() != nullptr;
    }
    return false;
}

static void nested_exceptions() {
    zym::Vm vm;
    vm.def("save", [] { throw Denied("no"); });
    vm.def("apply", [](Value function) { return function(); });
    CHECK(nests_denial(vm, "save()") && nests_denial(vm, "apply(() => apply(() => [save()]))"));
    CHECK(!nests_denial(vm, "pcall(save)\nerror(\"no\")") && !nests_denial(vm, "save(1)"));
}

static void calls_that_give_their_error() {
    zym::Vm vm;
    vm.eval("func half(n) { assert(n % 2 == 0, \"odd\"); return n / 2 }");
    CHECK(vm.try_call<int>("half", 4).value() == 2 && vm.try_call<int>("half", 3).value_or(-1) == -1);
    zym::Result<void> failed = vm["half"].as<Value>().try_call<void>(3);
    CHECK(!failed && failed.error().line() == 1 && has(ERROR_OF(failed.value()).message(), "odd"));
    CHECK(vm.try_eval<int>("(").error().kind() == ZYM_ERROR_KIND_SYNTAX && !vm.try_eval<int>("[]").ok());
}

static void unanswered_yields() {
    zym::Vm vm;
    vm.def("wait", [](Value time) { return zym::Yield{time}; });
    zym_defineNative(vm.raw(), "pause()", +[](ZymVM* raw) { return zym_yield(raw, zym_newNull()); });
    vm.eval("func once() { return wait(1) }\nfunc stubborn() { while (true) pcall(pause) }");
    CHECK(has(ERROR_OF(vm.call("once")).message(), "yield") && has(ERROR_OF(vm.call<void>("stubborn")).message(), "yield"));
    CHECK(has(ERROR_OF(vm.eval<std::function<void()>>("once")()).message(), "yield") && ERROR_OF(vm.eval("\n[pause()]")).line() == 2);
    CHECK(vm.run(vm.compile("return once()")).is_null());
    vm.set_timeslice(10);
    CHECK(vm.eval<int>("var n = 0; while (n < 100) n++; n") == 100);
}

static void callbacks() {
    zym::Vm vm;
    vm.def("apply", [](std::function<Value(Value)> function, Value x) { return function(x); });
    vm.def("attempt", [](zym::Context& context, const std::vector<string>& sources) {
        string log;
        for (const string& source : sources) {
            try {
                log += context.eval<string>(source);
            } catch (const zym::Error& error) {
                log += error.kind() == ZYM_ERROR_KIND_SYNTAX ? "syntax" + std::to_string(error.further().size())
                                                             : error.message() + std::to_string(error.line());
            }
        }
        return log;
    });
    vm.def("wrap", [](Value function) {
        try {
            function();
        } catch (const zym::Error& error) {
            throw std::runtime_error("wrapped " + error.message());
        }
    });

    vm.eval("func down(n) { if (n == 0) { GC.cycle(); return [] } return [apply(down, n - 1)] }");
    CHECK(vm.eval<int>("length(down(40))") == 1);
    CHECK(ERROR_OF(vm.eval("down(-1)")).kind() == ZYM_ERROR_KIND_STACK_OVERFLOW);
    zym::Error error = ERROR_OF(vm.eval("func inner(x) {\nerror(x) }\napply(inner, \"deep\")"));
    CHECK(error.message() == "deep" && error.line() == 2 && error.frames().size() == 2);

    // Under pcall, nothing is reported; the native must see the same errors.
    vm["sources"] = std::vector<string>{"\nerror(\"x\")", "(", "(", "error(\"y\")", "\"fine\""};
    CHECK(shows(vm, "attempt(sources)", "x2syntax0syntax0y1fine"));
    CHECK(shows(vm, "pcall(attempt, sources).value", "x2syntax0syntax0y1fine"));
    CHECK(shows(vm, "pcall(wrap, () => error(\"z\")).error + pcall(apply, inner, \"!\").error", "wrapped z!"));
}

static void limits() {
    ZymConfig config{};
    config.call_depth = 100;
    zym::Vm vm(config);
    vm.def("apply", [](Value function) { return function(); });
    vm.def("work", [](zym::Context& context) { context.use_fuel(1ULL << 40); });
    vm.set_memory_limit(1 << 20);
    const std::pair<const char*, ZymErrorKind> cases[] = {
        {"pcall(apply, () => { while (true) {} })", ZYM_ERROR_KIND_FUEL},
        {"pcall(work)", ZYM_ERROR_KIND_FUEL},
        {"pcall(apply, () => repeat(\"x\", 2e6))", ZYM_ERROR_KIND_MEMORY},
        {"func f(n) { return 1 + f(n) }\nf(1)", ZYM_ERROR_KIND_STACK_OVERFLOW},
    };
    for (const auto& limit : cases) {
        vm.set_fuel(1000000);
        CHECK(ERROR_OF(vm.eval(limit.first)).kind() == limit.second && vm.fuel() < 1000000);
    }
    vm.set_fuel(ZYM_UNLIMITED);
    std::thread stopper([&] { vm.request_stop(); });
    CHECK(ERROR_OF(vm.eval("while (true) {}")).kind() == ZYM_ERROR_KIND_STOPPED);
    stopper.join();
    vm.clear_stop();
    while (!vm.collect_for(std::chrono::milliseconds(1))) {}
    CHECK(vm.eval<int>("1 + 1") == 2);

    char arena[64];
    config.arena = arena;
    config.arena_size = sizeof arena;
    CHECK(ERROR_OF(zym::Vm{config}).kind() == ZYM_ERROR_KIND_MEMORY);
}

// Each allocation in turn is refused, and all after it.
static void refused_memory() {
    struct Point { double x; };
    for (int allowed = 0, finished = 0; !finished; allowed++) {
        int left = allowed;
        ZymConfig config{};
        config.allocator_data = &left;
        config.allocator = [](void* data, void* block, size_t, size_t size) -> void* {
            if (size == 0) return std::free(block), nullptr;
            return (*static_cast<int*>(data))-- > 0 ? std::realloc(block, size) : nullptr;
        };
        try {
            zym::Vm vm(config);
            vm.bind<Point>("Point").constructor<double>().field("x", &Point::x);
            vm.def("words", [](const Point& point) { return std::vector<string>(20, string(5000, 'x')); });
            finished = vm.eval<std::vector<string>>("words(Point(1))").size() == 20;
        } catch (const zym::Error& error) {
            CHECK(has(error.message(), "memory"));
        }
    }
}

static void tasks_and_reload() {
    zym::Vm vm;
    vm.def("ask", [](Value question) { return zym::Yield{question}; });
    vm.run(vm.compile("var asked = 0\nfunc reward() { return \"!\" }\n"
                      "func greet(word) { asked++; var name = ask([word]); return word + name + reward() }"));
    zym::Task first(vm["greet"], "hi "), second(vm["greet"], string("yo "));
    CHECK(first.resume().value[0].as<string>() == "hi " && !second.resume().finished);
    CHECK(second.resume("b").value.as<string>() == "yo b!");
    vm.reload(vm.compile("var asked = 0\nfunc reward() { return str(asked) }"));
    zym::Step step = first.resume("a");
    CHECK(step.finished && step.value.as<string>() == "hi a2");
    CHECK(has(ERROR_OF(first.resume()).message(), "finished"));
    FAILS("expected a function, found number", zym::Task(vm.value(1)));
    FAILS("no", vm.reload(vm.compile("func reward() { return 0 }\nfunc onReload() { error(\"no\") }")));
    CHECK(vm.call<string>("reward") == "2" && vm.call("ask", 1).is_null());

    zym::Program program = vm.compile("var n = 0\nwhile (n < 1000) n++\nreturn n");
    vm.set_timeslice(100);
    int slices = 0;
    for (step = vm.start(program); !step.finished; step = vm.resume()) slices++;
    CHECK(slices > 10 && step.value.as<int>() == 1000 && vm.run<int>(program) == 1000);
}

static void permissions() {
    zym::Vm vm;
    vm.set_random_seed(5);
    double first = vm.eval<double>("random()");
    vm.set_random_seed(5);
    CHECK(vm.eval<double>("random()") == first && !ERROR_OF(vm.eval("Process.exit(3)")).exit_code());
    vm.allow(ZYM_ALLOW_SYSTEM);
    CHECK(ERROR_OF(vm.eval("Process.exit(3)")).exit_code() == 3);
    ERROR_OF(vm.allow(1u << 30));
}

static void reloaded_files() {
    zym::Vm vm;
    int loads = 0;
    vm.def("loaded", [&] { loads++; });
    std::ofstream("stable.zym") << "loaded()\nreturn 1";
    std::ofstream("edited.zym") << "var one = import(\"stable\")\nfunc f() { return one }";
    vm.run_file("edited.zym");
    std::ofstream("edited.zym") << "var one = import(\"stable\")\nfunc f() { return one + 1 }";
    vm.reload_file("edited.zym");
    std::ofstream("edited.zym") << "func f( {";
    CHECK(ERROR_OF(vm.reload_file("edited.zym")).kind() == ZYM_ERROR_KIND_SYNTAX && vm.call<int>("f") == 2 && loads == 1);
    vm.reload_keeping_modules(vm.compile("func f() { return 3 }"));
    CHECK(vm.call<int>("f") == 3);
}

static void failed_tasks_and_fibers() {
    zym::Vm vm;
    vm.def("load", [] { return zym::Yield{}; });
    zym::Task task(vm.eval("() => { try { load() } catch (e) { return e.value.code } }"));
    CHECK(task.status() == zym::Progress::not_started && !task.resume().finished && task.status() == zym::Progress::suspended);
    CHECK(task.fail(std::map<string, int>{{"code", 404}}).value.as<int>() == 404 && task.is_done());

    zym::Fiber fiber(vm.eval("(n) => { while (n > 0) n = Fiber.yield(n * 2); error({last: n}) }"));
    vm["shared"] = fiber;
    CHECK(fiber.call<int>(1) == 2 && vm.eval<int>("Fiber.call(shared, 2)") == 4 && vm["shared"].as<zym::Fiber>().call<int>(3) == 6);
    CHECK(ERROR_OF(fiber.call(-1)).value()["last"].as<int>() == -1 && fiber.is_done() && fiber.error()["last"].as<int>() == -1);
    FAILS("expected a fiber, found number", vm.eval<zym::Fiber>("1"));
    ERROR_OF(zym::Fiber(vm.eval("(a, b) => a")));
}

static void error_values() {
    zym::Vm vm;
    vm.def("refuse", [](Value why) { throw zym::Error::with_value(why); });
    vm.def("apply", [](Value function) { return function(); });
    CHECK(shows(vm, "[pcall(refuse, [1]).error[0], pcall(apply, () => refuse({a: 2})).error.a]", "[1, 2]"));
    zym::Error error = ERROR_OF(vm.eval("refuse([7])"));
    CHECK(error.message() == "[7]" && error.value()[0].as<int>() == 7 && ERROR_OF(vm.eval("error(\"text\")")).value().is_null());
    error = ERROR_OF(vm.eval("var hero\nhero.name"));
    CHECK(has(error.notes().at(0), "hero") && has(error.what(), "\nnote: "));
}

static void beside_the_c_api() {
    zym::Vm vm;
    CHECK(zym_getUserData(vm.raw()) == nullptr);
    zym_setUserData(vm.raw(), &vm);
    zym_defineNative(vm.raw(), "size(x)", +[](ZymVM* raw, ZymValue x) { return zym_newNumber(zym::Context::of(raw).wrap(x).size()); });
    CHECK(vm.eval<int>("size([1, 2])") == 2 && zym_listLength(vm.eval("[1]").raw()) == 1);
}

int main() {
    signatures();
    closures_are_destroyed();
    exceptions();
    nested_exceptions();
    calls_that_give_their_error();
    unanswered_yields();
    callbacks();
    limits();
    refused_memory();
    tasks_and_reload();
    permissions();
    reloaded_files();
    failed_tasks_and_fibers();
    error_values();
    beside_the_c_api();
}

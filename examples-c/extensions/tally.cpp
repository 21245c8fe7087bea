// A C++ object as a host type: it counts words.
//
//     c++ -std=c++17 -shared -fPIC -I../../include tally.cpp -o tally.so
//     zym use_tally.zym
#include <exception>
#include <map>
#include <stdexcept>
#include <string>
#include <zym/extension.h>

namespace {

struct Tally {
    std::map<std::string, double> counts;
    size_t bytes = 0;
};

const ZymType *tally_type(ZymVM *vm);

// The instance holds a pointer, which stays null if construction throws.
Tally *&tally_of(ZymVM *vm, ZymValue self) { return *static_cast<Tally **>(zym_toUserdata(self, tally_type(vm))); }

// No exception may pass through the VM.
template <class Work> ZymValue guarded(ZymVM *vm, Work work) {
    try {
        return work();
    } catch (const std::exception &error) {
        zym_runtimeError(vm, "%s", error.what());
        return ZYM_ERROR;
    }
}

std::string word_of(ZymValue value) {
    const char *bytes;
    int length;
    if (!zym_toStringBytes(value, &bytes, &length)) throw std::invalid_argument("A word must be a string");
    return {bytes, static_cast<size_t>(length)};
}

ZymValue add(ZymVM *vm, ZymValue self, ZymValue word) {
    return guarded(vm, [&] {
        Tally &tally = *tally_of(vm, self);
        auto [entry, is_new] = tally.counts.try_emplace(word_of(word));
        entry->second++;
        if (is_new) tally.bytes += sizeof *entry + entry->first.size();
        zym_setExternalSize(vm, self, tally.bytes);
        return self;
    });
}

ZymValue each(ZymVM *vm, ZymValue self, ZymValue visit) {
    for (const auto &[word, count] : tally_of(vm, self)->counts) {
        ZymValue arguments[] = {zym_newStringN(vm, word.data(), static_cast<int>(word.size())), zym_newNumber(count)};
        if (zym_call(vm, visit, arguments, 2) == ZYM_ERROR) return ZYM_ERROR;
    }
    return zym_newNull();
}

ZymValue count_of(ZymVM *vm, ZymValue self, ZymValue word) {
    return guarded(vm, [&] {
        const auto &counts = tally_of(vm, self)->counts;
        auto entry = counts.find(word_of(word));
        return zym_newNumber(entry == counts.end() ? 0 : entry->second);
    });
}

const ZymType *define_type(ZymVM *vm) {
    static const ZymMethod methods[] = {ZYM_METHOD("add(word)", add), ZYM_METHOD("each(visit)", each), {}};
    ZymTypeSpec spec{};
    spec.struct_size = sizeof spec;
    spec.name = "Tally";
    spec.methods = methods;
    spec.get_index = count_of;
    spec.length = [](ZymVM *vm, ZymValue self) { return zym_newNumber(double(tally_of(vm, self)->counts.size())); };
    spec.finalizer = [](ZymVM *, void *data) { delete *static_cast<Tally **>(data); };
    return zym_defineType(vm, &spec);
}

// Every VM gets the same pointer, so the first will do for all.
const ZymType *tally_type(ZymVM *vm) {
    static const ZymType *const type = define_type(vm);
    return type;
}

ZymValue create(ZymVM *vm, ZymValue) {
    ZymValue self = zym_newUserdata(vm, tally_type(vm), sizeof(Tally *));
    if (self == ZYM_ERROR) return self;
    return guarded(vm, [&] {
        tally_of(vm, self) = new Tally;
        return self;
    });
}

} // namespace

ZYM_EXTENSION(vm) {
    if (!define_type(vm)) return ZYM_ERROR;
    ZymValue module = zym_newMap(vm), context = zym_createNativeContext(vm, nullptr, nullptr);
    return zym_mapSet(vm, module, "create", zym_createNativeClosure(vm, "create()", create, context)) ? module : ZYM_ERROR;
}

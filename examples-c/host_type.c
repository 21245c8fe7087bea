// A value of the host's own type, in a module that needs no file and no permission.
#include "example.h"

typedef struct {
    int count;
    double samples[];
} Signal;

static const ZymType *signal_type;

static Signal *to_signal(ZymValue value) { return zym_toUserdata(value, signal_type); }

static double *sample(ZymVM *vm, ZymValue self, ZymValue key) {
    double index = zym_asNumber(key);
    if (index >= 0 && index < to_signal(self)->count) return &to_signal(self)->samples[(int)index];
    zym_runtimeError(vm, "no such sample");
    return NULL;
}

static ZymValue get_sample(ZymVM *vm, ZymValue self, ZymValue key) {
    double *place = sample(vm, self, key);
    return place ? zym_newNumber(*place) : ZYM_ERROR;
}

static ZymValue set_sample(ZymVM *vm, ZymValue self, ZymValue key, ZymValue value) {
    double *place = sample(vm, self, key);
    return place && zym_toNumber(value, place) ? value : ZYM_ERROR;
}

static ZymValue count(ZymVM *vm, ZymValue self) { return zym_newNumber(to_signal(self)->count); }

static ZymValue amplify(ZymVM *vm, ZymValue self, ZymValue gain) {
    Signal *signal = to_signal(self);
    for (int i = 0; i < signal->count; i++) signal->samples[i] *= zym_asNumber(gain);
    return self;
}

static ZymValue silence(ZymVM *vm, ZymValue context, ZymValue length) {
    double wanted = zym_asNumber(length);
    if (!(wanted >= 0 && wanted <= 48000)) {
        zym_runtimeError(vm, "silence() takes up to 48000 samples");
        return ZYM_ERROR;
    }
    ZymValue made = zym_newUserdata(vm, signal_type, sizeof(Signal) + (size_t)wanted * sizeof(double));
    if (made != ZYM_ERROR) to_signal(made)->count = (int)wanted;
    return made;
}

// Runs when a script first imports "audio".
static ZymValue open_audio(ZymVM *vm) {
    static const ZymMethod METHODS[] = {ZYM_METHOD("amplify(gain)", amplify), {NULL, NULL}};
    ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "Signal", .methods = METHODS,
                        .get_index = get_sample, .set_index = set_sample, .length = count};
    signal_type = zym_defineType(vm, &spec);
    ZymValue module = zym_newMap(vm), context = zym_createNativeContext(vm, NULL, NULL);
    zym_mapSet(vm, module, "silence", zym_createNativeClosure(vm, "silence(length)", silence, context));
    return module;
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_registerModule(vm, "audio", open_audio);
    zym_interpret(vm, "var tone = import(\"audio\").silence(4)\n"
                      "tone[1] = 0.25\n"
                      "print([typeof tone, length(tone), tone.amplify(2)[1]])\n"
                      "tone[4] = 1");
    zym_freeVM(vm);
}

// A host type with operators, fields and methods.
//
//     cc -shared -fPIC -I../../include vec2.c -o vec2.so -lm
//     zym use_vec2.zym
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <zym/extension.h>

typedef struct {
    double x, y;
} Vec2;

// Every VM gets the same pointer. It is atomic because VMs on two threads may store it at once.
static const ZymType *_Atomic vec2_type;

static Vec2 *to_vec2(ZymValue value) { return zym_toUserdata(value, vec2_type); }

static ZymValue new_vec2(ZymVM *vm, double x, double y) {
    ZymValue value = zym_newUserdata(vm, vec2_type, sizeof(Vec2));
    if (value != ZYM_ERROR) *to_vec2(value) = (Vec2){x, y};
    return value;
}

static ZymValue fail(ZymVM *vm, const char *message) {
    zym_runtimeError(vm, "%s", message);
    return ZYM_ERROR;
}

// Either operand of an operator may be of another type.
static ZymValue add(ZymVM *vm, ZymValue left, ZymValue right) {
    Vec2 *a = to_vec2(left), *b = to_vec2(right);
    return a && b ? new_vec2(vm, a->x + b->x, a->y + b->y) : fail(vm, "'+' needs two Vec2s");
}

static ZymValue subtract(ZymVM *vm, ZymValue left, ZymValue right) {
    Vec2 *a = to_vec2(left), *b = to_vec2(right);
    return a && b ? new_vec2(vm, a->x - b->x, a->y - b->y) : fail(vm, "'-' needs two Vec2s");
}

static ZymValue multiply(ZymVM *vm, ZymValue left, ZymValue right) {
    bool factor_first = zym_isNumber(left);
    Vec2 *v = to_vec2(factor_first ? right : left);
    double factor;
    if (!v || !zym_toNumber(factor_first ? left : right, &factor)) return fail(vm, "'*' needs a Vec2 and a number");
    return new_vec2(vm, v->x * factor, v->y * factor);
}

static ZymValue equal(ZymVM *vm, ZymValue left, ZymValue right) {
    Vec2 *a = to_vec2(left), *b = to_vec2(right);
    return zym_newBool(a && b && a->x == b->x && a->y == b->y);
}

// Everywhere else, `self` is known to be a Vec2.
static ZymValue negate(ZymVM *vm, ZymValue self) { return new_vec2(vm, -to_vec2(self)->x, -to_vec2(self)->y); }

static double *field(ZymVM *vm, ZymValue self, ZymValue key) {
    const char *name = zym_asCString(key);
    if (strcmp(name, "x") == 0) return &to_vec2(self)->x;
    if (strcmp(name, "y") == 0) return &to_vec2(self)->y;
    zym_runtimeError(vm, "Vec2 has no field or method '%s'", name);
    return NULL;
}

static ZymValue get_field(ZymVM *vm, ZymValue self, ZymValue key) {
    double *place = field(vm, self, key);
    return place ? zym_newNumber(*place) : ZYM_ERROR;
}

static ZymValue set_field(ZymVM *vm, ZymValue self, ZymValue key, ZymValue value) {
    double *place = field(vm, self, key);
    if (!place) return ZYM_ERROR;
    return zym_toNumber(value, place) ? value : fail(vm, "A Vec2 holds numbers");
}

static ZymValue display(ZymVM *vm, ZymValue self) {
    char text[64];
    snprintf(text, sizeof text, "vec2(%g, %g)", to_vec2(self)->x, to_vec2(self)->y);
    return zym_newString(vm, text);
}

static ZymValue magnitude(ZymVM *vm, ZymValue self) { return zym_newNumber(hypot(to_vec2(self)->x, to_vec2(self)->y)); }

static ZymValue dot(ZymVM *vm, ZymValue self, ZymValue other) {
    Vec2 *a = to_vec2(self), *b = to_vec2(other);
    return b ? zym_newNumber(a->x * b->x + a->y * b->y) : fail(vm, "dot() needs a Vec2");
}

static ZymValue construct(ZymVM *vm, ZymValue context, ZymValue x, ZymValue y) {
    if (!zym_isNumber(x) || !zym_isNumber(y)) return fail(vm, "vec2() needs two numbers");
    return new_vec2(vm, zym_asNumber(x), zym_asNumber(y));
}

static const ZymMethod METHODS[] = {ZYM_METHOD("magnitude()", magnitude), ZYM_METHOD("dot(other)", dot), {NULL, NULL}};

static const ZymTypeSpec SPEC = {
    .struct_size = sizeof SPEC,
    .name = "Vec2",
    .methods = METHODS,
    .add = add,
    .subtract = subtract,
    .multiply = multiply,
    .negate = negate,
    .equal = equal,
    .get_field = get_field,
    .set_field = set_field,
    .display = display,
};

// The module's value is the constructor.
ZYM_EXTENSION(vm) {
    const ZymType *type = zym_defineType(vm, &SPEC);
    if (!type) return ZYM_ERROR;
    vec2_type = type;
    return zym_createNativeClosure(vm, "vec2(x, y)", construct, zym_createNativeContext(vm, NULL, NULL));
}

/* Carries a packed value and a snapshot between platforms: `exchange save` writes them in the current folder, and
 * `exchange load` must find in them all that it would have saved itself. */
#include "../../c-tests/hosting.h"

static const char SCRIPT[] =
    "enum Suit { Hearts, Spades }\n"
    "struct Card { suit; rank }\n"
    "class Hero { var name, hp = 10; func init(name) { this.name = name } func hurt(n) { return this.hp -= n } }\n"
    "func data() {\n"
    "    const shared = [0.1, -0, 1e300, 5e-324, 4294967297, \"é\\xff\"]\n"
    "    return {a: shared, b: shared, card: Card(Suit.Spades, 7), hero: Hero(\"Kim\"), range: range(1e12),\n"
    "            bytes: Buffer.fromHex(\"00ff\"), table: Table([[Suit.Hearts, 1], [2.5, true]])}\n"
    "}\n"
    "const kept = data(), dice = Random.create(7)\n"
    "func walk(depth) {\n"
    "    if (depth > 0) return 1 + walk(depth - 1)\n"
    "    for (var key, _ in kept) try { for (var i in range(3)) Fiber.yield(`${key}${i}`) } catch (e) {}\n"
    "}\n"
    "const fiber = Fiber.new(() => walk(20))\n"
    "const count = func() { var n = 0; return () => ++n }()\n"
    "func step() { return str([fiber.call(), count(), dice.randi(), kept.hero.hurt(1), kept.a == kept.b, kept]) }\n"
    "step()";

static void save(const char* path, char* bytes, size_t size) {
    FILE* file = fopen(path, "wb");
    CHECK(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
    free(bytes);
}

static char loaded[1 << 20];

static size_t load(const char* path) {
    FILE* file = fopen(path, "rb");
    CHECK(file);
    size_t size = fread(loaded, 1, sizeof loaded, file);
    fclose(file);
    return size;
}

int main(int argc, char** argv) {
    ZymVM* vm = new_vm_with((ZymConfig){0});
    char* bytes;
    size_t size;
    CHECK(argc == 2 && zym_interpret(vm, SCRIPT) == OK && zym_pack(vm, eval(vm, "data()"), &bytes, &size));
    if (same(argv[1], "save")) {
        save("value", bytes, size);
        CHECK(zym_snapshot(vm, &bytes, &size));
        save("snapshot", bytes, size);
        zym_freeVM(vm);
        return 0;
    }

    CHECK(load("value") == size && memcmp(loaded, bytes, size) == 0);
    free(bytes);
    CHECK(zym_defineGlobal(vm, "copy", zym_unpack(vm, loaded, size)) == OK);
    CHECK(holds(vm, "str(copy) == str(data()) and copy.a == copy.b"));

    ZymVM* restored = new_vm_with((ZymConfig){0});
    CHECK(zym_restore(restored, loaded, load("snapshot")) == OK);
    for (int turn = 0; turn < 8; turn++) {
        zym_setFuel(vm, 1000000), zym_setFuel(restored, 1000000);
        CHECK(zym_call(vm, "step", 0) == OK && zym_call(restored, "step", 0) == OK);
        CHECK(is_str(zym_getCallResult(restored), zym_asCString(zym_getCallResult(vm))));
        CHECK(zym_getFuel(vm) == zym_getFuel(restored));
    }
    zym_freeVM(restored);
    zym_freeVM(vm);
}

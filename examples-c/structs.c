// A script as a configuration file: its value is checked and copied into C structs.
#include "example.h"

typedef struct {
    char *name;
    int32_t hp;
    float speed;
} Enemy;

typedef struct {
    char *title;
    Enemy *enemies;
    size_t enemy_count;
} Level;

static const ZymField ENEMY_FIELDS[] = {
    {.name = "name", .kind = ZYM_FIELD_KIND_STRING, .offset = offsetof(Enemy, name)},
    {.name = "hp", .kind = ZYM_FIELD_KIND_INT32, .offset = offsetof(Enemy, hp)},
    {.name = "speed", .kind = ZYM_FIELD_KIND_FLOAT, .offset = offsetof(Enemy, speed), .optional = true, .fallback = 1},
};
static const ZymLayout ENEMY = {.size = sizeof(Enemy), .fields = ENEMY_FIELDS, .field_count = 3};

static const ZymField LEVEL_FIELDS[] = {
    {.name = "title", .kind = ZYM_FIELD_KIND_STRING, .offset = offsetof(Level, title)},
    {.name = "enemies", .kind = ZYM_FIELD_KIND_ARRAY, .offset = offsetof(Level, enemies),
     .element = ZYM_FIELD_KIND_STRUCT, .layout = &ENEMY, .count_offset = offsetof(Level, enemy_count)},
};
static const ZymLayout LEVEL = {.size = sizeof(Level), .fields = LEVEL_FIELDS, .field_count = 2};

// The copy outlives the VM.
static bool read_level(const char *source, Level *level) {
    ZymVM *vm = example_vm();
    bool read = zym_readStruct(vm, zym_eval(vm, source), &LEVEL, level);
    zym_freeVM(vm);
    return read;
}

int main(void) {
    Level level;
    read_level("return {title: \"Attic\", enemies: [{name: \"moth\", hp: \"few\"}]}", &level);
    if (!read_level("func rat(size) { return {name: \"rat\", hp: 4 * size} }\n"
                    "return {title: \"Cellar\", enemies: [rat(1), rat(3), {name: \"bat\", hp: 2, speed: 2.5}]}", &level))
        return 1;

    puts(level.title);
    for (size_t i = 0; i < level.enemy_count; i++)
        printf("  %s: %d hp, speed %g\n", level.enemies[i].name, level.enemies[i].hp, level.enemies[i].speed);

    ZymVM *vm = example_vm();
    print(vm, zym_writeStruct(vm, &ENEMY, &level.enemies[2]));
    zym_freeVM(vm);
    zym_freeStruct(&LEVEL, &level);
}

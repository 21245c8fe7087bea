// A tower holds a lane against creeps. The host owns the loop, the screen and the dice; game.zym holds the rules.
//
//   script to host   say(text), roll(sides), and Sprite(glyph), an object with methods and a finalizer
//   host to script   update(turn) on every turn, and the function that the script gave to onEnd
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zym/zym.h"

enum { WIDTH = 24, MAX_TURNS = 60 };

typedef struct Sprite {
    char glyph;
    int column; // -1 while hidden
    struct Sprite *next;
} Sprite;

typedef struct {
    Sprite *sprites;
    int made, freed;
    unsigned dice;
    char news[128];
    ZymHandle on_end;
} Game;

// ---- Sprites: C data that lives for as long as the script can reach it ----

static void free_sprite(ZymVM *vm, void *sprite) {
    Game *game = zym_getUserData(vm);
    Sprite **link = &game->sprites;
    while (*link != sprite) link = &(*link)->next;
    *link = (*link)->next;
    free(sprite);
    game->freed++;
}

static ZymValue sprite_show(ZymVM *vm, ZymValue self, ZymValue column) {
    double at;
    if (!zym_toNumber(column, &at) || !(at >= 0 && at < WIDTH)) {
        zym_runtimeError(vm, "show() takes a column from 0 to %d", WIDTH - 1);
        return ZYM_ERROR;
    }
    ((Sprite *)zym_getNativeData(self))->column = (int)at;
    return zym_newNull();
}

static ZymValue sprite_hide(ZymVM *vm, ZymValue self) {
    ((Sprite *)zym_getNativeData(self))->column = -1;
    return zym_newNull();
}

static ZymValue new_sprite(ZymVM *vm, ZymValue glyph) {
    if (zym_stringByteLength(glyph) != 1) {
        zym_runtimeError(vm, "Sprite() takes one ASCII character");
        return ZYM_ERROR;
    }
    Game *game = zym_getUserData(vm);
    Sprite *sprite = malloc(sizeof *sprite);
    if (!sprite) return ZYM_ERROR;
    *sprite = (Sprite){.glyph = zym_asCString(glyph)[0], .column = -1, .next = game->sprites};
    game->sprites = sprite;
    game->made++;

    // The methods keep the context alive. When the script drops the last of them, free_sprite runs.
    ZymValue self = zym_createNativeContext(vm, sprite, free_sprite);
    ZymValue object = zym_newMap(vm);
    zym_mapSet(vm, object, "show", zym_createNativeClosure(vm, "show(column)", sprite_show, self));
    zym_mapSet(vm, object, "hide", zym_createNativeClosure(vm, "hide()", sprite_hide, self));
    return object;
}

// ---- Plain natives ----

static ZymValue say(ZymVM *vm, ZymValue text) {
    Game *game = zym_getUserData(vm);
    size_t used = strlen(game->news);
    snprintf(game->news + used, sizeof game->news - used, "  %s", zym_asCString(zym_valueToString(vm, text)));
    return zym_newNull();
}

// The seed is fixed, so every run is the same game.
static ZymValue roll(ZymVM *vm, ZymValue sides) {
    double count = zym_asNumber(sides);
    if (!(count >= 1 && count <= 100)) {
        zym_runtimeError(vm, "roll() takes from 1 to 100 sides");
        return ZYM_ERROR;
    }
    Game *game = zym_getUserData(vm);
    game->dice = game->dice * 1664525u + 1013904223u;
    return zym_newNumber(1 + (game->dice >> 16) % (unsigned)count);
}

// The host's memory is not a root, so a function kept for later needs a handle.
static ZymValue on_end(ZymVM *vm, ZymValue function) {
    Game *game = zym_getUserData(vm);
    zym_release(vm, game->on_end);
    game->on_end = zym_keep(vm, function);
    return zym_newNull();
}

// ---- The loop ----

static void draw(Game *game, int turn) {
    char lane[WIDTH];
    memset(lane, '.', WIDTH);
    for (Sprite *sprite = game->sprites; sprite; sprite = sprite->next)
        if (sprite->column >= 0) lane[sprite->column] = sprite->glyph;
    printf("%2d  %.*s%s\n", turn, WIDTH, lane, game->news);
    game->news[0] = '\0';
}

// Errors go to stderr, with the script's file and line.
static bool play(ZymVM *vm, Game *game, const char *rules) {
    if (zym_interpretFile(vm, rules) != ZYM_OK) return false;
    int turn = 0;
    for (bool going = true; going && turn < MAX_TURNS;) {
        zym_setFuel(vm, 100000); // An endless loop in the rules is an error, not a frozen game.
        if (zym_call(vm, "update", 1, zym_newNumber(++turn)) != ZYM_OK) return false;
        going = zym_asBool(zym_getCallResult(vm));
        draw(game, turn);
    }
    ZymValue turns = zym_newNumber(turn);
    ZymValue verdict = zym_call(vm, zym_handleValue(vm, game->on_end), &turns, 1);
    return verdict != ZYM_ERROR && puts(zym_asCString(verdict)) >= 0;
}

int main(int argc, char **argv) {
    Game game = {.dice = 7};
    ZymVM *vm = zym_newVM();
    zym_setUserData(vm, &game);
    zym_defineGlobal(vm, "WIDTH", zym_newNumber(WIDTH));
    zym_defineNative(vm, "Sprite(glyph)", new_sprite);
    zym_defineNative(vm, "say(text)", say);
    zym_defineNative(vm, "roll(sides)", roll);
    zym_defineNative(vm, "onEnd(function)", on_end);

    bool played = play(vm, &game, argc > 1 ? argv[1] : "game.zym");

    zym_gcCycle(vm);
    printf("%d sprites were made; the collector freed %d", game.made, game.freed);
    zym_freeVM(vm);
    printf(", and after zym_freeVM %s.\n", game.sprites ? "some remain" : "none remain");
    return played ? EXIT_SUCCESS : EXIT_FAILURE;
}

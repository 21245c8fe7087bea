/* Errors as data. */
#include "hosting.h"

static bool is_at(const ZymError* error, int line, int column) { return error->line == line && error->column == column; }

static void compile_errors(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_errorCount(vm) == 0 && !zym_errorAt(vm, 0) && zym_errorCount(NULL) == 0 && !zym_errorAt(NULL, 0));
    CHECK(run(vm, "var a = ;\nvar ok = 1;\nvar s = \"\xC3\xA9\xE2\x82\xAC\" + );\nfunc f() { return * 2; }") == COMPILE_ERROR);
    CHECK(zym_errorCount(vm) == 3 && report.count == 3 && !zym_errorAt(vm, 3));
    const ZymError *first = zym_errorAt(vm, 0), *second = zym_errorAt(vm, 1);
    CHECK(is_at(first, 1, 9) && is_at(second, 3, 16) && is_at(zym_errorAt(vm, 2), 4, 19));
    CHECK(first->kind == ZYM_ERROR_KIND_SYNTAX && same(first->file, "test.zym") && first->frame_count == 0);
    CHECK(!mentions(first->message, "test.zym") && first->message_length == strlen(first->message));
    zym_gcCycle(vm);
    CHECK(zym_errorAt(vm, 0) == first && first->length == 1);

    CHECK(run(vm, "break;\nfunc f() { goto nowhere; }\n  continue;") == COMPILE_ERROR && zym_errorCount(vm) == 3);
    CHECK(zym_errorAt(vm, 1)->kind == ZYM_ERROR_KIND_COMPILE && is_at(zym_errorAt(vm, 2), 3, 3));
    CHECK(eval(vm, "1 +") == ZYM_ERROR && last_error(vm)->file == NULL);
    CHECK(run(vm, "1;") == OK && zym_errorCount(vm) == 0);

    ZymChunk* chunk = zym_newChunk(vm);
    CHECK(zym_deserializeChunk(vm, chunk, "ZYM\0junk", 8) == COMPILE_ERROR && zym_errorCount(vm) == 1);
    CHECK(last_error(vm)->kind == ZYM_ERROR_KIND_BYTECODE && is_at(last_error(vm), -1, 0));
    zym_freeChunk(vm, chunk);
    end_vm(vm);
}

static void runtime_errors(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(run(vm, "func inner() {\n  var s = \"\xC3\xA9\"; error(\"100% bad\"); return 1;\n}\n"
                  "func outer() { through(func() { inner(); return 1; }); return 1; }\n"
                  "   outer();") == RUNTIME_ERROR);
    const ZymError* error = last_error(vm);
    CHECK(zym_errorCount(vm) == 1 && error->kind == ZYM_ERROR_KIND_RUNTIME && same(error->message, "100% bad"));
    CHECK(same(error->file, "test.zym") && is_at(error, 2, 16) && error->frame_count == 4 && !error->omitted_frames);
    const ZymFrame expected[] = {{"inner", 0, 2, 16}, {"<anon>", 0, 4, 33}, {"outer", 0, 4, 16}, {"<script>", 0, 5, 4}};
    for (size_t i = 0; i < COUNT(expected); i++) {
        const ZymFrame* frame = &error->frames[i];
        CHECK(same(frame->function, expected[i].function) && same(frame->file, "test.zym"));
        CHECK(frame->line == expected[i].line && frame->column == expected[i].column);
    }
    CHECK(zym_call(vm, "length", 1, zym_newList(vm)) == OK && zym_errorCount(vm) == 0);
    CHECK(holds(vm, "!pcall(outer).ok") && zym_errorCount(vm) == 0);
    CHECK(zym_call(vm, "absent", 0) == RUNTIME_ERROR && is_at(last_error(vm), -1, 0) && !last_error(vm)->frames);
    CHECK(zym_call(vm, "error", 1, zym_newStringN(vm, "a\0b", 3)) == RUNTIME_ERROR && zym_errorCount(vm) == 1);
    CHECK(last_error(vm)->message_length == 3 && memcmp(last_error(vm)->message, "a\0b", 4) == 0);

    CHECK(run(vm, "func deep(n) { if (n == 0) error(\"end\"); return 1 + deep(n - 1); } deep(98);") == RUNTIME_ERROR);
    error = last_error(vm);
    CHECK(error->frame_count == 30 && error->omitted_frames == 70 && same(error->frames[29].function, "<script>"));
    end_vm(vm);
}

static void look(ZymVM* vm, ZymStatus type, const char* file, int line, const char* text, void* seen) {
    CHECK(last_error(vm)->line == line && strstr(text, last_error(vm)->message));
    *(const ZymError**)seen = last_error(vm);
}

/* Reports that come without a new run must not take the place of one that the host is looking at. */
static void reports_stay_valid(void) {
    const ZymError *seen = NULL, *all[600];
    ZymVM* vm = zym_newVM();
    zym_setErrorCallback(vm, look, &seen);
    CHECK(zym_eval(vm, "error(\"first\")") == ZYM_ERROR && seen == zym_errorAt(vm, 0));
    for (size_t i = 0; i < COUNT(all); i++) zym_runtimeError(vm, "%zu", i), all[i] = seen;
    for (size_t i = 0; i < COUNT(all); i++) CHECK((size_t)atoi(all[i]->message) == i);
    CHECK(same(zym_errorAt(vm, 0)->message, "first"));
    zym_freeVM(vm);
}

static ZymValue blame(ZymVM* vm, ZymValue function) {
    CHECK(!zym_pendingError(vm));
    if (zym_callClosurev(vm, function, 0, NULL) == OK) return zym_newBool(zym_pendingError(vm) != NULL);
    const ZymError* error = zym_pendingError(vm);
    CHECK(error->kind == ZYM_ERROR_KIND_RUNTIME && error->line == 1 && same(error->file, "test.zym"));
    return zym_newString(vm, error->message);
}

static void a_native_sees_the_error_that_a_pcall_waits_for(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "blame(function)", blame);
    CHECK(run(vm, "func fail() { error(\"why\") }") == OK);
    CHECK(shows(vm, "pcall(blame, fail).value + str(blame(() => 1))", "whyfalse"));
    CHECK(is_str(zym_eval(vm, "blame(fail)"), "why"));
    CHECK(zym_call(vm, "fail", 0) == RUNTIME_ERROR && !zym_pendingError(vm) && !zym_pendingError(NULL));
    end_vm(vm);
}

static void notes_are_no_part_of_the_message(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var hero\nhero.name") == RUNTIME_ERROR);
    const ZymError* error = last_error(vm);
    CHECK(error->note_count == 1 && same(error->notes[0], "the variable 'hero' is null"));
    CHECK(!strstr(error->message, "hero"));
    CHECK(run(vm, "error(\"plain\")") == RUNTIME_ERROR && !last_error(vm)->note_count && !last_error(vm)->notes);
    end_vm(vm);
}

int main(void) {
    compile_errors();
    runtime_errors();
    notes_are_no_part_of_the_message();
    reports_stay_valid();
    a_native_sees_the_error_that_a_pcall_waits_for();
}

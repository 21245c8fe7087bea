/* Files as people save them give the clean file's result, or a message that names the cause. */
#include "hosting.h"
#include <sys/stat.h>

#ifdef _WIN32
#define IS_WINDOWS true
#undef mkdir
#define mkdir(path, mode) mkdir(path)
#else
#define IS_WINDOWS false
#endif

#define BOM "\xef\xbb\xbf"
#define FOLDER "mes donn\xc3\xa9" "es"
#define NAME FOLDER "/jeu n\xc2\xb0" "1.zym"

/* It has everything that a line break matters to, and a letter beyond ASCII. */
static const char SCRIPT[] =
    "#!/usr/bin/env zym\n"
    "#define WORD \\\n    \"n\xc3\xa9\"\n"
    "#ifdef WORD // a comment\n"
    "var text = WORD + \"\"\"\na\nb\n\"\"\" + \"c\\\nd\"\n"
    "#endif\n"
    "error(text) // the last line\n";
enum { LAST_LINE = 11 };

typedef struct { const char* line_end; int unit; bool big_endian, marked, last_break; } Form;

static void put(FILE* file, Form form, unsigned code) {
    if (form.unit == 1 && code >= 0x80) fputs(code == 0xfeff ? BOM : "\xc3\xa9", file);
    else for (int i = 0; i < form.unit; i++) fputc(code >> 8 * (form.big_endian ? form.unit - 1 - i : i) & 0xff, file);
}

static void save(Form form) {
    FILE* file = fopen(NAME, "wb");
    CHECK(file != NULL);
    if (form.marked) put(file, form, 0xfeff);
    for (const char* next = SCRIPT; *next; next++) {
        if (*next == '\xc3') put(file, form, 0xe9), next++;
        else if (*next != '\n') put(file, form, *next);
        else if (next[1] || form.last_break) for (const char* end = form.line_end; *end; end++) put(file, form, *end);
    }
    CHECK(fclose(file) == 0);
}

/* As the entry file, and as a module. */
static void expect(ZymStatus status, int line, const char* words) {
    const char* entries[] = {NAME, "main.zym"};
    for (size_t i = 0; i < COUNT(entries); i++) {
        ZymVM* vm = new_vm();
        forget();
        CHECK(zym_interpretFile(vm, entries[i]) == status);
        CHECK(status == OK || (same(report.file, NAME) && report.line == line && reported(words)));
        end_vm(vm);
    }
}

static void every_form(void) {
    const char* line_ends[] = {"\n", "\r\n", "\r"};
    for (int n = 0; n < 3 * 3 * 2 * 2; n++) {
        save((Form){line_ends[n % 3], .unit = n / 3 % 3 ? 2 : 1, .big_endian = n / 3 % 3 == 2, .marked = n / 9 % 2, .last_break = n / 18});
        expect(RUNTIME_ERROR, LAST_LINE, "n\xc3\xa9" "a\nbcd\n[");
    }
    for (int big_endian = 0; big_endian < 2; big_endian++) {
        save((Form){"\n", .unit = 4, .big_endian = big_endian, .marked = true});
        expect(COMPILE_ERROR, 1, "UTF-32; save the file as UTF-8");
    }
}

static const struct { const char* content; ZymStatus status; int line; const char* words; } ODD[] = {
    {"", OK, 0, NULL},
    {BOM, OK, 0, NULL},
    {"\xff\xfe", OK, 0, NULL},
    {"// no last line break", OK, 0, NULL},
    {"#define LAST 1", OK, 0, NULL},
    {"// caf\xe9 \x93in Windows-1252\x94\n/* \x83\x5c */ var a = 1", OK, 0, NULL},
    {"var a = 1\r\nvar b = 2\nerror(\"mixed\")\r\n", RUNTIME_ERROR, 3, "mixed"},
    {"\nvar a = \"caf\xe9\"", COMPILE_ERROR, 2, "save the file as UTF-8"},
    {"\nvar a = \x93hi\x94", COMPILE_ERROR, 2, "UTF-8"},
    {"\nvar a = \xe2\x80\x9chi\xe2\x80\x9d", COMPILE_ERROR, 2, "\""},
    {"\nvar a = \xe2\x80\x98hi\xe2\x80\x99", COMPILE_ERROR, 2, "\""},
    {"\nvar\xc2\xa0" "a = 1", COMPILE_ERROR, 2, "space"},
    {"\nvar a = 2 \xe2\x80\x93 1", COMPILE_ERROR, 2, "\xe2\x80\x93"},
    {"\nvar a\xe2\x80\x8b = 1", COMPILE_ERROR, 2, "U+200B"},
    {"var a = 1\n" BOM "var b = 2", COMPILE_ERROR, 2, "U+FEFF"},
    {"var a = 1\r\n\x1a", COMPILE_ERROR, 2, "U+001A"},
};

int main(void) {
    if (IS_WINDOWS) return puts("skipped: fopen does not take UTF-8 names") < 0;
    CHECK(mkdir(FOLDER, 0700) == 0);
    write_file("main.zym", "import(\"" NAME "\")");
    every_form();
    for (size_t i = 0; i < COUNT(ODD); i++) {
        write_file(NAME, ODD[i].content);
        expect(ODD[i].status, ODD[i].line, ODD[i].words);
    }
    ZymVM* vm = new_vm();
    forget();
    CHECK(zym_interpretFile(vm, FOLDER) == COMPILE_ERROR && reported(FOLDER) && reported("directory"));
    end_vm(vm);
}

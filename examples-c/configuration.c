// Where a VM's memory comes from: the host's allocator, or one fixed buffer.
#include "example.h"

static void *counting(void *data, void *block, size_t old_size, size_t new_size) {
    size_t *in_use = data;
    void *moved = NULL;
    if (new_size == 0)
        free(block);
    else if (!(moved = realloc(block, new_size)))
        return NULL;
    *in_use += new_size - old_size;
    return moved;
}

static void with_an_allocator(void) {
    size_t in_use = 0;
    ZymConfig config = {.struct_size = sizeof config, .allocator = counting, .allocator_data = &in_use};
    ZymVM *vm = zym_newVMWith(&config);
    zym_interpret(vm, "var text = repeat(\"x\", 1000000)");
    printf("the allocator has lent %zu MB\n", in_use / 1000000);
    zym_freeVM(vm);
    printf("after zym_freeVM, %zu bytes\n", in_use);
}

static void in_a_buffer(void) {
    static char buffer[64 * 1024];
    ZymConfig config = {.struct_size = sizeof config, .arena = buffer, .arena_size = sizeof buffer};
    ZymVM *vm = zym_newVMWith(&config);
    zym_setErrorCallback(vm, show_error, NULL);
    print(vm, zym_eval(vm, "var total = 0\n"
                           "for (var i = 0; i < 1000; i++) total += length(repeat(\"x\", 1000))\n"
                           "total"));
    zym_interpret(vm, "repeat(\"x\", 1000000)");
    print(vm, zym_eval(vm, "\"still running\""));
    zym_freeVM(vm);
}

int main(void) {
    with_an_allocator();
    in_a_buffer();
}

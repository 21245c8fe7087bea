// Preemption that stays inside the VM: the host names a script function, which is called whenever a slice ends.
#include "example.h"

static const char SCRIPT[] = "var slices = 0\n"
                             "func onSlice() { slices++ }\n"
                             "func busy() {\n"
                             "    Preempt.setTimeslice(1000)\n"
                             "    Preempt.enable()\n"
                             "    while (slices < 3) {}\n"
                             "    Preempt.disable()\n"
                             "    print(\"interrupted \" + str(slices) + \" times\")\n"
                             "}";

int main(void) {
    ZymVM *vm = example_vm();
    zym_interpret(vm, SCRIPT);
    zym_setPreemptCallback(vm, zym_getGlobal(vm, "onSlice"));
    if (zym_call(vm, "busy", 0) == ZYM_OK) puts("the host saw no yield");
    zym_freeVM(vm);
}

// Scripts that give control back: two VMs take turns, and the host gives up on one that never ends.
#include "example.h"

static const char SCRIPT[] = "Preempt.setTimeslice(1000)\n"
                             "Preempt.enable()\n"
                             "func sumTo(last) {\n"
                             "    var sum = 0\n"
                             "    for (var n = 1; n != last + 1; n++) sum += n\n"
                             "    return sum\n"
                             "}";

int main(void) {
    const double goals[] = {5000, -5};
    ZymVM *vms[2];
    ZymStatus statuses[2];
    for (int i = 0; i < 2; i++) {
        vms[i] = example_vm();
        zym_interpret(vms[i], SCRIPT);
        statuses[i] = zym_call(vms[i], "sumTo", 1, zym_newNumber(goals[i]));
    }

    for (int turn = 0; turn < 500; turn++)
        for (int i = 0; i < 2; i++)
            if (statuses[i] == ZYM_STATUS_YIELD) statuses[i] = zym_resume(vms[i]);

    for (int i = 0; i < 2; i++) {
        printf("sumTo(%g): ", goals[i]);
        if (statuses[i] == ZYM_OK)
            print(vms[i], zym_getCallResult(vms[i]));
        else
            puts("out of turns");
        zym_freeVM(vms[i]);
    }
}

/* Wrong on purpose: VMs are never freed. There are several, as a stale copy of a pointer could hide the last. */
#include "../check.h"

int main(void) {
    for (int i = 0; i < 3; i++) new_vm();
}

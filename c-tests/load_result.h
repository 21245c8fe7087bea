// ModuleLoadResult is declared once with ZYM_CORE and once without, and the library fills in both. A test of each
// kind includes this, so that the two layouts cannot drift apart.
#include <stddef.h>

#include "zym/module_loader.h"

typedef struct {
    char *combined_source;
    ZymLineMap *line_map;
    char **module_paths;
    int module_count;
    bool has_error;
    char *error_message;
} ExpectedLoadResult;

#define IS_IN_PLACE(member) (offsetof(ModuleLoadResult, member) == offsetof(ExpectedLoadResult, member))

_Static_assert(sizeof(ModuleLoadResult) == sizeof(ExpectedLoadResult) && IS_IN_PLACE(combined_source) &&
                   IS_IN_PLACE(line_map) && IS_IN_PLACE(module_paths) && IS_IN_PLACE(module_count) &&
                   IS_IN_PLACE(has_error) && IS_IN_PLACE(error_message),
               "the layout of ModuleLoadResult has changed");

// For hosts that write #include "zym.h".
#include "zym/zym.h"

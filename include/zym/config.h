// The feature macros, for hosts that define ZYM_CORE. It is all in core/api.h, which zym.h then includes.
#ifndef ZYM_CONFIG_H
#define ZYM_CONFIG_H

#include "zym.h"

#endif

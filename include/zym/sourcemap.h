// Source files and their maps, for hosts that define ZYM_CORE. It is all in core/api.h, which zym.h then includes.
#ifndef ZYM_SOURCEMAP_H
#define ZYM_SOURCEMAP_H

#include "zym.h"

#endif

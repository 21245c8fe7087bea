// The little of C11's threads and of POSIX that the C tests use and MinGW lacks. Each test includes this through check.h.
#pragma once
#include <direct.h>
#include <io.h>
#include <stdlib.h>

#ifndef __cplusplus
#define thread_local _Thread_local
#endif

#define mkdir(path, mode) _mkdir(path)
#define setenv(name, value, overwrite) _putenv_s(name, value)
#define unsetenv(name) _putenv_s(name, "")

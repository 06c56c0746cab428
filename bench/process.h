// Running other programs.
#pragma once

#include <string>

#include "text.h"

namespace bench {

// Runs a program found on PATH and returns its standard output. Throws if it fails.
std::string output_of(const Names& command);

}  // namespace bench

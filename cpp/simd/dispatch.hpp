// Which build of the kernels runs.
#pragma once

#include <string>
#include <vector>

namespace faberlens {

// The instruction sets of this processor, narrowest first. The last is used unless one is chosen.
std::vector<std::string> instruction_sets();

std::string instruction_set();

// Throws std::invalid_argument if the processor lacks it.
void use_instruction_set(const std::string& name);

}  // namespace faberlens

#include "rollmark/cli/command_line.h"

int main(int argc, char** argv) { return rollmark::RunCommandLine(argc, argv); }

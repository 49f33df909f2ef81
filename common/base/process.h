/* Settings of the whole process, which every program makes first. */
#pragma once

void process_prepare(void);

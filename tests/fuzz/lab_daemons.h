/*
 * The lab's five daemons, each a thread of this process that runs the real main(). They listen on
 * free ports of loopback. Whatever address a message names, nothing but those is ever dialled.
 */
#pragma once

#include "tests/fuzz/lab.h"

/* Starts them with no state. */
void lab_daemons_start(void);
void lab_daemons_stop(void);

/*
 * For a dialogue with a daemon of the host `a`, the scene says who calls and which daemon answers.
 * A hasty caller sends its frames as they are, and waits for nothing.
 */
#define LAB_SCENE(caller, kind) ((uint8_t)((caller)*DAEMON_KIND_COUNT + (kind)))
#define LAB_SCENE_CALLER(scene) ((scene) / DAEMON_KIND_COUNT % LAB_MEMBER_COUNT)
#define LAB_SCENE_KIND(scene) ((enum daemon_kind)((scene) % DAEMON_KIND_COUNT))
#define LAB_SCENE_IS_HASTY(scene) ((scene) >= 192)

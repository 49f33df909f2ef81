/*
 * Blocks that failed their hash with several senders. Each is asked of one server at a time, so
 * that the next failure shows who is at fault. All zeroes is none.
 */
#pragma once

#include "coallocd/scheduler/board.h"

struct dispute {
    struct range block;
    uint32_t slot; /* the server that was asked last */
    unsigned attempts;
    uint64_t deadline_us; /* for asking again */
};

struct dispute_list {
    struct dispute *items;
    size_t count;
    size_t capacity;
};

/* Takes the block off the board's missing bytes, so that no strategy divides it again. */
void dispute_open(struct dispute_list *disputes, struct board *board, struct range block);

void dispute_close(struct dispute_list *disputes, struct range block);

/* The server has lost its queue, and with it whatever it was asked for. */
void dispute_excuse(struct dispute_list *disputes, uint32_t slot);

/* Asks for each block that is not being sent, or is overdue. */
void dispute_press(struct dispute_list *disputes, struct board *board);

/* What a survey shows to be wrong, or about to be: which host it is, and what to try. */
#pragma once

#include "clientd/grid/survey.h"

struct finding {
    const char *name; /* of the host or user, or "ca" */
    const char *kind; /* a word for scripts */
    const char *problem;
    const char *advice; /* empty if the problem says it */
};

struct diagnosis {
    struct arena arena;
    ARRAY(struct finding) findings;
};

struct diagnosis diagnosis_of(const struct survey *survey);
void diagnosis_clear(struct diagnosis *diagnosis);

/* The JSON that the status page draws. These handlers' context is the lookout. */
#pragma once

#include "common/net/http.h"

/* Servers, the ring, running transfers, and the datasets in sum. */
bool documents_on_status(struct http_exchange *exchange, struct error *error);

/* One page of datasets, by the parameters `search`, `state` and `page`. */
bool documents_on_datasets(struct http_exchange *exchange, struct error *error);

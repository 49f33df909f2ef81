/* Keys and certificates in PEM files, and scope-bound clean-up for OpenSSL's objects. */
#pragma once

#include "common/base/error.h"
#include "common/base/memory.h"

#include <openssl/pem.h>

void pem_free_bio(BIO **bio);
void pem_free_key(EVP_PKEY **key);
void pem_free_certificate(X509 **certificate);
#define AUTO_BIO AUTO(pem_free_bio) BIO
#define AUTO_KEY AUTO(pem_free_key) EVP_PKEY
#define AUTO_CERTIFICATE AUTO(pem_free_certificate) X509

/* NULL if the file is absent, or holds no such thing. */
EVP_PKEY *pem_read_key(const char *path);
X509 *pem_read_certificate(const char *path);

/* Replaces `*key` with a new P-256 key, and saves it durably for its owner alone. */
bool pem_create_key(EVP_PKEY **key, const char *path, struct error *error);

/* These save durably. NULL stands for what OpenSSL failed to make. */
bool pem_save(BIO *memory, const char *path, mode_t mode, struct error *error);
bool pem_save_certificate(const X509 *certificate, const char *path, struct error *error);

#include "common/net/revocations.h"

#include "common/base/file.h"
#include "common/net/pem.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <unistd.h>

void revocations_clear(struct revocations *list)
{
    free(list->serials.items);
    free(list->der);
    *list = (struct revocations){0};
}

static int compare_serials(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct serial));
}

static bool read_number(const X509_CRL *crl, uint64_t *number)
{
    ASN1_INTEGER *field = X509_CRL_get_ext_d2i(crl, NID_crl_number, NULL, NULL);
    bool ok = field && ASN1_INTEGER_get_uint64(number, field) && *number > 0;
    ASN1_INTEGER_free(field);
    return ok;
}

static bool read_serials(struct revocations *list, X509_CRL *crl)
{
    const STACK_OF(X509_REVOKED) *entries = X509_CRL_get_REVOKED(crl);
    for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
        struct serial serial;
        if (!serial_read(&serial,
                         X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i))))
            return false;
        ARRAY_PUSH(list->serials, serial);
    }
    ARRAY_SORT(list->serials, compare_serials);
    return true;
}

/* Frees `crl`, which is NULL if it could not be parsed. */
static bool read_crl(struct revocations *list, X509_CRL *crl, const X509 *authority,
                     struct error *error)
{
    bool genuine = crl && X509_CRL_verify(crl, X509_get0_pubkey(authority)) == 1;
    bool ok = genuine && read_number(crl, &list->number) && read_serials(list, crl);
    if (ok) {
        list->der_size = (size_t)i2d_X509_CRL(crl, NULL);
        list->der = memory_new(list->der_size, 1);
        i2d_X509_CRL(crl, &(uint8_t *){list->der});
    } else {
        revocations_clear(list);
        error_set(error, STATUS_DENIED, "the revocation list is %s",
                  crl && !genuine ? "not from this grid's authority" : "malformed");
    }
    X509_CRL_free(crl);
    ERR_clear_error();
    return ok;
}

bool revocations_decode(struct revocations *list, const uint8_t *der, size_t size,
                        const X509 *authority, struct error *error)
{
    if (size > REVOCATIONS_LIMIT_BYTES)
        return FAIL(error, STATUS_DENIED, "a revocation list of %zu bytes is over the limit of %zu",
                    size, REVOCATIONS_LIMIT_BYTES);
    return read_crl(list, size ? d2i_X509_CRL(NULL, &der, (long)size) : NULL, authority, error);
}

bool revocations_load(struct revocations *list, const char *path, const X509 *authority,
                      struct error *error)
{
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return true;
    size_t size;
    AUTO_FREE char *text = file_load(path, 2 * REVOCATIONS_LIMIT_BYTES, &size, error);
    if (!text)
        return false;
    AUTO_BIO *memory = BIO_new_mem_buf(text, (int)size);
    return read_crl(list, PEM_read_bio_X509_CRL(memory, NULL, NULL, ""), authority, error) ||
           FAIL_WITHIN(error, "%s", path);
}

bool revocations_save(const struct revocations *list, const char *path, struct error *error)
{
    if (list->number == 0)
        return true;
    AUTO_BIO *memory = BIO_new(BIO_s_mem());
    bool encoded = PEM_write_bio(memory, PEM_STRING_X509_CRL, "", list->der, (long)list->der_size);
    return pem_save(encoded ? memory : NULL, path, 0644, error);
}

bool revocations_have(const struct revocations *list, const struct serial *serial)
{
    return list->serials.count > 0 && bsearch(serial, list->serials.items, list->serials.count,
                                              sizeof *serial, compare_serials);
}

bool revocations_cover(const struct revocations *list, const struct revocations *other)
{
    ARRAY_EACH(serial, other->serials) {
        if (!revocations_have(list, serial))
            return false;
    }
    return list->number >= other->number;
}

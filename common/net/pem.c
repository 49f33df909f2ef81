#include "common/net/pem.h"

#include "common/base/file.h"

void pem_free_bio(BIO **bio)
{
    BIO_free(*bio);
}

void pem_free_key(EVP_PKEY **key)
{
    EVP_PKEY_free(*key);
}

void pem_free_certificate(X509 **certificate)
{
    X509_free(*certificate);
}

/* The empty passphrase keeps OpenSSL from asking for one at the terminal. */
EVP_PKEY *pem_read_key(const char *path)
{
    AUTO_BIO *file = BIO_new_file(path, "re");
    return file ? PEM_read_bio_PrivateKey(file, NULL, NULL, "") : NULL;
}

X509 *pem_read_certificate(const char *path)
{
    AUTO_BIO *file = BIO_new_file(path, "re");
    return file ? PEM_read_bio_X509(file, NULL, NULL, "") : NULL;
}

bool pem_save(BIO *memory, const char *path, mode_t mode, struct error *error)
{
    if (!memory)
        return FAIL(error, STATUS_OTHER, "OpenSSL could not make %s", path);
    char *text;
    long size = BIO_get_mem_data(memory, &text);
    return file_save(path, text, (size_t)size, mode, error);
}

bool pem_create_key(EVP_PKEY **key, const char *path, struct error *error)
{
    AUTO_BIO *memory = BIO_new(BIO_s_mem());
    EVP_PKEY_free(*key);
    *key = EVP_EC_gen("P-256");
    bool encoded = *key && PEM_write_bio_PrivateKey(memory, *key, NULL, NULL, 0, NULL, NULL);
    return pem_save(encoded ? memory : NULL, path, 0600, error);
}

bool pem_save_certificate(const X509 *certificate, const char *path, struct error *error)
{
    AUTO_BIO *memory = BIO_new(BIO_s_mem());
    bool encoded = certificate && PEM_write_bio_X509(memory, certificate);
    return pem_save(encoded ? memory : NULL, path, 0644, error);
}

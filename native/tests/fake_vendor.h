/* What the fake products need from the file that gives them a vendor. */
#ifndef FAKE_VENDOR_H
#define FAKE_VENDOR_H

/* The number of threads that a product would use if the calling thread asked for one now. */
int fake_threads(void);

#endif

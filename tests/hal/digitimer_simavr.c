/* Runs firmware on a simulated Uno whose serial port is a pty, in lockstep with a test.
 *
 * Usage: digitimer_simavr FIRMWARE.elf PTY_FD REPORT_FD. Each line of input is "BYTES CYCLE RESET": reset if
 * asked, take that many bytes from the pty, and run to that cycle. The report is a line "PIN LEVEL CYCLE"
 * for each edge on any pin but the serial port's, and then "sent BYTES CYCLE".
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define PORTB 0x25
#define BYTE_CYCLES 1389 /* ten bits at 115200 baud */

static avr_t *avr;
static FILE *report;
static int pty, sent, levels[20];

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    unsigned char byte = value;
    sent += write(pty, &byte, 1) == 1;
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *pin) {
    int *level = pin, number = level - levels;
    /* A real chip can read back a pin that its timer drives. simavr 1.6 reads the port's latch instead. */
    if (number == 9 || number == 10)
        avr->data[PORTB] = (avr->data[PORTB] & ~(1 << (number - 8))) | (value & 1) << (number - 8);
    if (*level != (value & 1))
        fprintf(report, "%d %d %llu\n", number, value & 1, (unsigned long long)avr->cycle);
    *level = value & 1;
}

/* Ten bits a byte, as on the wire, whatever the library works out from the registers. */
static void set_line_speed(void) {
    for (avr_io_t *io = avr->io_port; io; io = io->next)
        if (io->irq_ioctl_get == AVR_IOCTL_UART_GETIRQ('0')) ((avr_uart_t *)io)->cycles_per_byte = BYTE_CYCLES;
}

static void run_to(avr_cycle_count_t cycle) {
    while (avr->cycle < cycle)
        if (avr_run(avr) != cpu_Running) exit(3);
}

static void start(void) {
    uint32_t flags = 0; /* no echo, and no sleeping when the firmware polls */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    run_to(avr->cycle + 4000);
    set_line_speed();
}

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    if (argc != 4 || elf_read_firmware(argv[1], &firmware)) return 2;
    pty = atoi(argv[2]);
    report = fdopen(atoi(argv[3]), "w");
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
    for (int pin = 2; pin < 20; pin++) {
        char port = pin < 8 ? 'D' : pin < 14 ? 'B' : 'C';
        int bit = pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14;
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit), on_pin, levels + pin);
    }
    start();

    unsigned long long cycle;
    for (int count, reset; scanf("%d %llu %d", &count, &cycle, &reset) == 3; sent = 0) {
        if (reset) {
            avr_reset(avr);
            start();
        }
        for (unsigned char byte; count--; run_to(avr->cycle + BYTE_CYCLES)) {
            if (read(pty, &byte, 1) != 1) return 4;
            avr_raise_irq(uart + UART_IRQ_INPUT, byte);
        }
        run_to(cycle);
        fprintf(report, "sent %d %llu\n", sent, (unsigned long long)avr->cycle);
        fflush(report);
    }
    return 0;
}

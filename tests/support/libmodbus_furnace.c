/* A small, fast furnace behind libmodbus, so that the daemon meets a Modbus stack that is not pymodbus.
 *
 * input 0      control sensor, int16, 0.1 degC; reads 2 degC low
 * input 1, 2   survey sensors, 1 degC above and below the truth
 * input 3-4    the true temperature, float32, low word first
 * holding 0    heater, 0 to 1000
 * holding 1    if not 0, replaces the control sensor's register
 * holding 2    watchdog in ms: the heater drops when it has not been written for this long; 0 is none
 */
#include <math.h>
#include <modbus/modbus.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    signal(SIGPIPE, SIG_IGN);
    modbus_t *bus = modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    modbus_mapping_t *map = modbus_mapping_new(8, 8, 8, 5);
    uint16_t *holding = map->tab_registers, *input = map->tab_input_registers;
    holding[0] = atoi(argv[2]);
    int listener = modbus_tcp_listen(bus, 16);
    if (listener < 0) return 1;

    fd_set open;
    FD_ZERO(&open);
    FD_SET(listener, &open);
    double temperature = 25, last = now(), written = last;
    for (;;) {
        fd_set ready = open;
        select(FD_SETSIZE, &ready, NULL, NULL, &(struct timeval){0, 10000});

        double time = now(), settled = 25 + holding[0] * 0.6;
        temperature = settled + (temperature - settled) * exp(-(time - last) / 6.0);
        last = time;
        if (holding[2] && time - written > holding[2] / 1000.0) holding[0] = 0;
        input[0] = holding[1] ? holding[1] : lround((temperature - 2) * 10);
        input[1] = lround((temperature + 1) * 10);
        input[2] = lround((temperature - 1) * 10);
        float single = temperature;
        uint32_t bits;
        memcpy(&bits, &single, 4);
        input[3] = bits & 0xFFFF;
        input[4] = bits >> 16;

        for (int socket = 0; socket < FD_SETSIZE; socket++) {
            if (!FD_ISSET(socket, &ready)) continue;
            if (socket == listener) {
                int client = modbus_tcp_accept(bus, &listener);
                if (client >= 0) FD_SET(client, &open);
                continue;
            }
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            modbus_set_socket(bus, socket);
            int length = modbus_receive(bus, request);
            if (length < 0) {
                close(socket);
                FD_CLR(socket, &open);
                continue;
            }
            if (request[7] == 6 && request[8] == 0 && request[9] == 0) written = time;
            modbus_reply(bus, request, length, map);
        }
    }
}

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.Socket;
import org.yamcs.Spec;
import org.yamcs.Spec.OptionType;
import org.yamcs.tctm.ccsds.AbstractTmFrameLink;

/**
 * A TCP client that hands each frame after a sync marker to Yamcs's own frame decoder.
 *
 * Yamcs 5.12 takes frames only by UDP, on every interface of the machine.
 */
public class TcpTmFrameLink extends AbstractTmFrameLink {
    private static final int SYNC_MARKER = 0x1ACFFC1D;
    private static final int RETRY_MILLISECONDS = 1000;

    private volatile boolean connected;

    @Override
    public Spec getSpec() {
        Spec spec = getDefaultSpec();
        spec.addOption("host", OptionType.STRING).withRequired(true);
        spec.addOption("port", OptionType.INTEGER).withRequired(true);
        return spec;
    }

    @Override
    protected void doStart() {
        Thread reader = new Thread(this::stayConnected, linkName);
        reader.setDaemon(true);
        notifyStarted();
        reader.start();
    }

    @Override
    protected void doStop() {
        notifyStopped();
    }

    @Override
    protected Status connectionStatus() {
        return connected ? Status.OK : Status.UNAVAIL;
    }

    private void stayConnected() {
        while (isRunning()) {
            try (Socket socket = new Socket(config.getString("host"), config.getInt("port"))) {
                connected = true;
                readFrames(new DataInputStream(new BufferedInputStream(socket.getInputStream())));
            } catch (IOException lost) {
                connected = false;
            }
            try {
                Thread.sleep(RETRY_MILLISECONDS);
            } catch (InterruptedException stopped) {
                return;
            }
        }
    }

    private void readFrames(DataInputStream stream) throws IOException {
        while (isRunning()) {
            int lastFour = 0;
            while (lastFour != SYNC_MARKER) {
                lastFour = lastFour << 8 | stream.readUnsignedByte();
            }
            byte[] frame = new byte[config.getInt("frameLength")];
            stream.readFully(frame);
            if (!isDisabled()) {
                dataIn(1, frame.length);
                handleFrame(timeService.getHresMissionTime(), frame, 0, frame.length);
            }
        }
    }
}
